import { z } from "zod";

export const Time = z.iso.datetime();

/** What a user calls a resource. Routes take it in place of the id. */
export const Name = z
  .string()
  .trim()
  .min(1)
  .max(200)
  .regex(/^(?!\.+$)\P{Cc}*$/u, "cannot hold control characters, or be only dots");

export const PageQuery = z.object({
  limit: z.coerce.number().int().min(1).max(200).default(50),
  cursor: z.string().optional(),
});
export type PageQuery = z.infer<typeof PageQuery>;

export interface Page<Item> {
  items: Item[];
  next_cursor: string | null;
}

export function pageOf<Item extends z.ZodType>(item: Item) {
  return z.object({ items: z.array(item), next_cursor: z.string().nullable() });
}
