import { z } from "zod";
import { Name, Time } from "./common.ts";

export const Access = z.enum(["read", "full"]);
export type Access = z.infer<typeof Access>;

export const KeyInput = z.strictObject({ name: Name, access: Access.default("full") });

export const Key = z.object({
  id: z.string(),
  name: z.string(),
  access: Access,
  /** Its first characters, to know it by. */
  hint: z.string(),
  created_at: Time,
  last_used_at: Time.nullable(),
  revoked_at: Time.nullable(),
});
export type Key = z.infer<typeof Key>;

/** The only time that the key itself is shown. */
export const CreatedKey = Key.extend({ key: z.string() });
export type CreatedKey = z.infer<typeof CreatedKey>;

/** Who is calling. */
export const Caller = z.object({ name: z.string(), access: Access, via: z.enum(["key", "jwt"]) });
export type Caller = z.infer<typeof Caller>;
