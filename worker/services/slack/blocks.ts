import { isMapping } from "../../../core/schema/where.ts";
import { Unsupported } from "../kit/errors.ts";
import type { Json } from "./entities.ts";
import { explained, SlackError } from "./errors.ts";

function reject(reason: string, pointer: string): never {
  const said = `${reason} [json-pointer:${pointer}]`;
  const { message, extra } = explained("invalid_blocks", said);
  throw new SlackError(message, { errors: [said], ...extra });
}

function checkString(value: unknown, most: number, at: string): void {
  if (typeof value !== "string") reject("must provide a string", at);
  if (value === "") reject("must be more than 0 characters", at);
  if ([...value].length > most) reject(`must be less than ${most + 1} characters`, at);
}

function checkText(value: unknown, most: number, at: string, types = ["plain_text", "mrkdwn"]): void {
  if (!isMapping(value)) reject("must provide an object", at);
  if (!types.includes(String(value.type))) reject("must be a valid enum value", `${at}/type`);
  if (value.type === "mrkdwn" && value.emoji !== undefined) reject("invalid additional property: emoji", at);
  checkString(value.text, most, `${at}/text`);
}

function checkList(value: unknown, most: number, at: string, check?: (item: Json, at: string) => void): void {
  if (!Array.isArray(value) || value.length === 0) reject("must provide at least 1 items", at);
  if (value.length > most) reject(`no more than ${most} items allowed`, at);
  for (const [index, item] of value.entries()) {
    if (!isMapping(item) || typeof item.type !== "string")
      reject("must provide an object with a type", `${at}/${index}`);
    check?.(item, `${at}/${index}`);
  }
}

function checkElement(element: Json, at: string): void {
  if (element.type === "mrkdwn" || element.type === "plain_text") checkText(element, 3000, at);
  if (element.type !== "button") return;
  checkText(element.text, 75, `${at}/text`, ["plain_text"]);
  if (element.value !== undefined) checkString(element.value, 2000, `${at}/value`);
  if (element.style && element.style !== "primary" && element.style !== "danger")
    reject("must be a valid enum value", `${at}/style`);
}

/** A check that no two items that it is given have the same `field`. */
function distinct(field: string): (item: Json, at: string) => void {
  const seen = new Set<unknown>();
  return ({ [field]: value }, at) => {
    if (value !== undefined && seen.has(value)) reject(`\`${field}\` "${value}" already exists`, `${at}/${field}`);
    seen.add(value);
  };
}

const BLOCKS: Record<string, (block: Json, at: string) => void> = {
  section({ text, fields, accessory }, at) {
    if (text !== undefined || fields === undefined) checkText(text, 3000, `${at}/text`);
    if (fields !== undefined) checkList(fields, 10, `${at}/fields`, (field, place) => checkText(field, 2000, place));
    if (isMapping(accessory)) checkElement(accessory, `${at}/accessory`);
  },
  header: ({ text }, at) => checkText(text, 150, `${at}/text`, ["plain_text"]),
  markdown: ({ text }, at) => checkString(text, 12000, `${at}/text`),
  actions({ elements }, at) {
    for (const check of [checkElement, distinct("action_id")]) checkList(elements, 25, `${at}/elements`, check);
  },
  context: ({ elements }, at) => checkList(elements, 10, `${at}/elements`, checkElement),
  rich_text: ({ elements }, at) => checkList(elements, Number.POSITIVE_INFINITY, `${at}/elements`),
  image: ({ alt_text }, at) => checkString(alt_text, 2000, `${at}/alt_text`),
  input: ({ label }, at) => checkText(label, 2000, `${at}/label`, ["plain_text"]),
};

/** These kinds are stored as they were sent. */
const UNCHECKED = `alert auth_provider card carousel container context_actions data_table data_visualization divider
  layout plan table task_card video`.split(/\s+/);

export function readBlocks(blocks: unknown): Json[] {
  if (!Array.isArray(blocks)) throw new SlackError("invalid_blocks_format");
  if (blocks.length === 0) return [];
  const checkId = distinct("block_id");
  checkList(blocks, 50, "/blocks", (block, at) => {
    const type = String(block.type);
    if (type === "call" || type === "file") throw new Unsupported(`the ${type} block`);
    if (Object.hasOwn(BLOCKS, type)) BLOCKS[type]?.(block, at);
    else if (!UNCHECKED.includes(type)) reject(`unsupported type: ${type}`, `${at}/type`);
    checkId(block, at);
  });
  return blocks;
}

export function readAttachments(attachments: unknown): Json[] {
  if (!Array.isArray(attachments) || !attachments.every(isMapping)) throw new SlackError("invalid_attachments");
  if (attachments.length > 100) throw new SlackError("too_many_attachments");
  try {
    for (const { blocks } of attachments) if (blocks !== undefined) readBlocks(blocks);
  } catch (error) {
    throw error instanceof SlackError ? new SlackError("invalid_attachments", error.extra) : error;
  }
  return attachments.map((attachment, at) => ({ id: at + 1, ...attachment }));
}
