import { z } from "zod";
import { didYouMean } from "./suggest.ts";
import { isMapping } from "./where.ts";

const Text = z.union([z.string(), z.number().transform(String)]);

/** WAI-ARIA's. A misspelt one is on no page, which would be held against the agent. */
const ROLES = `alert alertdialog application article banner blockquote button caption cell checkbox code columnheader
  combobox complementary contentinfo definition deletion dialog directory document emphasis feed figure
  form generic grid gridcell group heading img insertion link list listbox listitem log main marquee
  math meter menu menubar menuitem menuitemcheckbox menuitemradio navigation none note option paragraph
  presentation progressbar radio radiogroup region row rowgroup rowheader scrollbar search searchbox
  separator slider spinbutton status strong subscript superscript switch tab table tablist tabpanel term
  textbox time timer toolbar tooltip tree treegrid treeitem`.split(/\s+/);

/** An element, as the accessibility tree names it. `nth` counts from 1. */
export const PageTarget = z.strictObject({
  role: z.string().regex(/^[a-z]+$/, "expected an ARIA role, such as button or textbox"),
  name: z.string().min(1).optional(),
  nth: z.number().int().positive().optional(),
});
export type PageTarget = z.infer<typeof PageTarget>;

const ACTIONS = {
  fill: PageTarget.extend({ value: Text }),
  select: PageTarget.extend({ value: Text }),
  press: PageTarget.extend({ key: z.string().min(1) }),
  click: PageTarget,
  read: PageTarget,
};
type Verb = keyof typeof ACTIONS;
export type PageAction = { [Name in Verb]: { verb: Name } & z.infer<(typeof ACTIONS)[Name]> }[Verb];

/** The actions in a `user` mapping, in the order written, or else what is wrong with it. */
export function readActions(step: Record<string, unknown>): PageAction[] | string {
  const isList = Array.isArray(step.actions) && Object.keys(step).length === 1;
  const actions: PageAction[] = [];
  for (const item of isList ? (step.actions as unknown[]) : [step]) {
    if (!isMapping(item)) return "each action is a mapping, such as {click: {role: button, name: Send}}";
    for (const [verb, written] of Object.entries(item)) {
      if (!Object.hasOwn(ACTIONS, verb))
        return `${verb} is no action; use ${Object.keys(ACTIONS).join(", ")}, or a list of them under actions`;
      const { data, error } = ACTIONS[verb as Verb].safeParse(written);
      if (error)
        return `${verb}: ${z
          .prettifyError(error)
          .replace(/[✖\s]+/g, " ")
          .trim()}`;
      if (!ROLES.includes(data.role)) return `${verb}: ${data.role} is no ARIA role${didYouMean(data.role, ROLES)}`;
      actions.push({ verb, ...data } as PageAction);
    }
  }
  return actions.length > 0 ? actions : "there is no action in it";
}
