import { z } from "zod";
import { ServiceError } from "../kit/errors.ts";
import { paginate } from "../kit/paging.ts";
import type { Route as KitRoute } from "../kit/routes.ts";
import type { MailInput, MailStore } from "./mail-store.ts";

export interface MailRequest {
  mailStore: MailStore;
  /** The path's ids, the query and the body together. */
  args: Record<string, unknown>;
  ids: Record<string, string>;
  inbox: string | undefined;
  origin: string;
  /** The MIME message that came with it. */
  input?: MailInput;
}

/** Its `parameters` are those of the query and the fields of the body. */
export type Route = KitRoute<MailRequest>;

export const Texts = z.union([z.string().transform((text) => [text]), z.array(z.string())]);

export function parsed<Shape extends z.ZodRawShape>(shape: Shape, args: unknown): z.output<z.ZodObject<Shape>> {
  const result = z.object(shape).safeParse(args);
  if (!result.success) throw new ServiceError(400, z.prettifyError(result.error));
  return result.data;
}

export const textsOf = (args: MailRequest["args"], name: string): string[] | undefined =>
  parsed({ [name]: Texts.optional() }, args)[name];

/** Gives one page of the items that `fits` accepts. `size` and `token` are as the client sent them. */
export function page<Item>(
  all: Item[],
  idOf: (item: Item) => string,
  { size = 100, token, fits }: { size: unknown; token: unknown; fits?: (item: Item) => boolean },
): { items: Item[]; next?: string } {
  if (!Number.isInteger(size) || Number(size) < 1) throw new ServiceError(400, "Invalid page size");
  return paginate(all, {
    size: Number(size),
    cursor: token ? String(token) : undefined,
    idOf,
    filter: fits,
    invalidCursor: () => new ServiceError(400, "Invalid page token"),
  });
}
