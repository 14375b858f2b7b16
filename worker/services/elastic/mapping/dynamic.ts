import { RE2JS } from "re2js";
import { fitsGlob } from "../../../../core/schema/glob.ts";
import { isObject, type JsonObject, type Leaf, textOf } from "../../../http/exact-json.ts";
import { Unsupported } from "../errors.ts";
import { readObject, toList } from "../input.ts";
import type { Settings } from "../store/settings.ts";
import { tryParseDate } from "./dates.ts";
import { mappingError, readDefinition } from "./definition.ts";
import { type Definition, DYNAMIC_STRING } from "./mapping.ts";

const TEMPLATE_KEYS = {
  served: "match unmatch path_match path_unmatch match_mapping_type unmatch_mapping_type match_pattern mapping",
  unserved: "runtime",
};
const SLASHED_DATE = "yyyy/MM/dd HH:mm:ss||yyyy/MM/dd";

export function checkTemplates(templates: unknown): void {
  if (!Array.isArray(templates))
    throw mappingError("Dynamic template syntax error. An array of named objects is expected.");
  for (const entry of templates) {
    const [template, other] = isObject(entry) ? Object.values(entry) : [];
    if (!template || other) throw mappingError("A dynamic template must be defined with a name");
    const { mapping } = readObject(template, "dynamic_templates", TEMPLATE_KEYS, (key) =>
      mappingError(`Illegal dynamic template parameter: [${key}]`),
    );
    if (!isObject(mapping)) throw mappingError("template must have either mapping or runtime set");
    if ("properties" in mapping) throw new Unsupported("[properties] in a dynamic template");
  }
}

/** How a field is mapped when a document first has it. No leaf means an object. */
export function dynamicDefinition(root: JsonObject, settings: Settings, path: string, leaf?: Leaf): Definition {
  const [detected, plain] = detect(root, leaf);
  const name = path.slice(path.lastIndexOf(".") + 1);
  const template = toList(root.dynamic_templates)
    .map((entry) => Object.values(entry as JsonObject)[0] as JsonObject)
    .find((template) => applies(template, path, name, detected));
  if (!template) return plain;
  const filled = JSON.stringify(template.mapping)
    .replaceAll("{name}", () => JSON.stringify(name).slice(1, -1))
    .replace(/\{dynamic_?type\}/gi, plain.type);
  const definition = readDefinition(path, { type: plain.type, ...JSON.parse(filled) }, settings);
  return definition.type === "date" ? { ...plain, fields: undefined, ...definition } : definition;
}

function applies(template: JsonObject, path: string, name: string, detected: string): boolean {
  const fits = (key: string, text: string): boolean =>
    toList(template[key]).some((pattern) =>
      template.match_pattern === "regex" && !key.endsWith("type")
        ? RE2JS.matches(String(pattern), text)
        : fitsGlob(String(pattern), text),
    );
  const tests = [
    ["match", "unmatch", name],
    ["path_match", "path_unmatch", path],
    ["match_mapping_type", "unmatch_mapping_type", detected],
  ] as const;
  return (
    tests.some(([wanted, unwanted]) => wanted in template || (unwanted in template && unwanted.endsWith("type"))) &&
    tests.every(([wanted, unwanted, text]) => (!(wanted in template) || fits(wanted, text)) && !fits(unwanted, text))
  );
}

/** The value's type as templates name it, and its mapping when no template applies. */
function detect(root: JsonObject, leaf: Leaf | undefined): [string, Definition] {
  if (leaf === undefined) return ["object", { type: "object" }];
  if (typeof leaf === "boolean") return ["boolean", { type: "boolean" }];
  const text = textOf(leaf);
  const isNumber = typeof leaf !== "string" || /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text);
  if (isNumber && (typeof leaf !== "string" || root.numeric_detection))
    return /^[+-]?\d+$/.test(text) ? ["long", { type: "long" }] : ["double", { type: "float" }];
  const formats = toList(root.dynamic_date_formats ?? ["strict_date_optional_time", SLASHED_DATE]).map(String);
  const format =
    !isNumber &&
    root.date_detection !== false &&
    formats.find((format) => tryParseDate(text, { format }) !== undefined);
  if (!format) return ["string", DYNAMIC_STRING];
  if (format === "strict_date_optional_time") return ["date", { type: "date" }];
  return ["date", { type: "date", format: root.dynamic_date_formats ? format : `${format}||epoch_millis` }];
}
