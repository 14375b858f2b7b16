import { index, sqliteTable, text } from "drizzle-orm/sqlite-core";
import type { Review, ReviewState } from "../../../core/schema/review.ts";
import type { Verdict } from "../../../core/schema/verdict.ts";
import { createdAt, simulations } from "./core.ts";

export const reviews = sqliteTable(
  "reviews",
  {
    simulation_id: text()
      .primaryKey()
      .references(() => simulations.id, { onDelete: "cascade" }),
    run_id: text().notNull(),
    state: text().$type<ReviewState>().notNull(),
    judge: text().$type<Verdict>(),
    /** The last word of a person on this very simulation. A rejection is the opposite of what was rejected. */
    person: text().$type<Verdict>(),
    review: text({ mode: "json" }).$type<Review>().notNull(),
    created_at: createdAt(),
  },
  (table) => [index("reviews_by_state").on(table.state, table.simulation_id), index("reviews_by_run").on(table.run_id)],
);
