import type { DatasetField, DatasetOptions } from "../../core/schema/dataset.ts";
import type { Decimal } from "./numbers.ts";
import type { Profile } from "./profile.ts";
import { badFile, type Notes, quote } from "./source.ts";
import { type Survey, TIME_NAMES } from "./survey.ts";
import type { DateOrder } from "./times.ts";

/** How one field's text is to be read. */
export interface Reading extends Pick<DatasetField, "type" | "multi" | "epoch_seconds"> {
  decimal?: Decimal;
  order?: DateOrder;
}

export interface Inference {
  readings: Map<string, Reading>;
  /** Where the event's time is: one field, or a date and a time. */
  time?: { columns: string[]; order: DateOrder; newest: number };
}

interface InferenceInput extends Notes {
  survey: Survey;
  options: DatasetOptions;
  delimiter: string | undefined;
  /** Fields that a given mapping reads for itself. */
  wantsText?(name: string): boolean;
}

export function infer(input: InferenceInput): Inference {
  const { survey, file, warnings } = input;
  const time = findTime(input);
  const readings = new Map<string, Reading>();
  for (const [name, profile] of survey.profiles) {
    if (input.wantsText?.(name)) {
      readings.set(name, { type: "string", multi: profile.multi });
      continue;
    }
    const reading = readingOf(name, profile, input);
    readings.set(name, reading);
    if (profile.placeholder?.text && reading.type !== "string" && reading.type !== "ip") {
      const { line, text } = profile.placeholder;
      warnings.push(`${file}:${line}: ${quote(text)} in ${name} was read as a missing value.`);
    }
    if (reading.type === "string" && profile.notNumeric && profile.numeric > profile.count / 2) {
      const { line, text } = profile.notNumeric;
      warnings.push(`${file}:${line}: ${name} is mostly numbers, but was read as text because of ${quote(text)}.`);
    }
    if (reading.type === "date" && profile.lacksYear) {
      warnings.push(`${file}: ${name} has no year, so each time was put within the last twelve months.`);
    }
  }
  if (!time) {
    if (input.options.shift_to_now) throw badFile(file, undefined, "shift_to_now needs a time. Set time_field");
    return { readings };
  }
  if (time.profile.count < survey.rows) {
    warnings.push(`${file}: ${survey.rows - time.profile.count} of ${survey.rows} rows have no time.`);
  }
  const order = dateOrder(time.profile, input);
  return { readings, time: { columns: time.columns, order, newest: time.profile.newest[order] } };
}

function findTime({
  survey,
  options,
  file,
  wantsText,
}: InferenceInput): { columns: string[]; profile: Profile } | undefined {
  const names = [...survey.profiles.keys()];
  const given = options.time_field;
  if (given && !survey.profiles.has(given)) {
    throw badFile(
      file,
      undefined,
      `time_field ${quote(given)} is not in the file. It has: ${names.slice(0, 30).join(", ")}`,
    );
  }
  if (given && given !== "@timestamp" && survey.profiles.has("@timestamp")) {
    throw badFile(file, undefined, `time_field ${quote(given)} would overwrite the file's own @timestamp. Remove one`);
  }
  const candidates = given
    ? [given]
    : TIME_NAMES.flatMap((usual) => names.filter((name) => name.toLowerCase() === usual));
  for (const name of candidates.filter((one) => !wantsText?.(one))) {
    const own = survey.profiles.get(name) as Profile;
    const joined = survey.joined?.columns[1] === name && own.clock ? survey.joined : undefined;
    const { columns, profile } = joined ?? { columns: [name], profile: own };
    // A `time` that is mostly not a time is something else, such as a duration.
    const mustBeTime = given || name === "@timestamp" || profile.times > profile.count / 2;
    if (!mustBeTime || profile.count === 0) continue;
    if (isTime(profile)) return { columns, profile };
    const { day_first, month_first } = profile.notTime;
    const bad = (day_first?.line ?? 0) > (month_first?.line ?? 0) ? day_first : month_first;
    const advice = "Write it like the other rows, or as 2024-07-22T10:10:00Z";
    throw badFile(file, bad?.line, `${quote(bad?.text ?? "")} in ${columns.join(" and ")} is not a time. ${advice}`);
  }
  return undefined;
}

function isTime({ count, notTime }: Profile): boolean {
  return count > 0 && !(notTime.day_first && notTime.month_first);
}

function readingOf(name: string, profile: Profile, input: InferenceInput): Reading {
  const { multi, number } = profile;
  if (profile.count === 0) return { type: "string", multi };
  if (isTime(profile)) {
    const epoch_seconds = profile.epochSeconds === profile.count || undefined;
    return { type: "date", multi, order: dateOrder(profile, input), epoch_seconds };
  }
  // In JSON, a value that is always quoted is meant as text.
  if (input.delimiter || profile.unquoted) {
    if (profile.boolean) return { type: "boolean", multi };
    if (number.point || (number.comma && input.delimiter)) {
      const decimal = input.delimiter ? decimalMark(name, profile, input) : "point";
      return { type: profile.fractional[decimal] ? "double" : "long", multi, decimal };
    }
  }
  return { type: profile.address ? "ip" : "string", multi };
}

function dateOrder(profile: Profile, { survey, options, file }: InferenceInput): DateOrder {
  const settled = ({ notTime }: Profile): DateOrder | undefined =>
    notTime.day_first ? "month_first" : notTime.month_first ? "day_first" : undefined;
  const own = settled(profile);
  if (own && options.date_order && own !== options.date_order) {
    const bad = profile.notTime[options.date_order];
    throw badFile(file, bad?.line, `${quote(bad?.text ?? "")} is not a date with date_order: ${options.date_order}`);
  }
  const order = own ?? options.date_order ?? agreed([...survey.profiles.values()].filter(isTime).map(settled));
  if (order || !profile.twoWayDate) return order ?? "day_first";
  const { line, text } = profile.twoWayDate;
  const advice = "Set the dataset's date_order to day_first or month_first";
  throw badFile(file, line, `${quote(text)} could have the day or the month first. ${advice}`);
}

function decimalMark(name: string, profile: Profile, input: InferenceInput): Decimal {
  const { survey, options, delimiter, file, warnings } = input;
  const settled = ({ number }: Profile): Decimal | undefined =>
    number.point === number.comma ? undefined : number.point ? "point" : "comma";
  const mark = settled(profile) ?? options.decimal ?? agreed([...survey.profiles.values()].map(settled));
  if (mark || !profile.marked) return mark ?? "point";
  const { line, text } = profile.marked;
  if (delimiter !== ";" && !text.includes(",")) return "point";
  if (delimiter === ",") {
    warnings.push(`${file}:${line}: the comma in ${name} (${text}) was read as thousands. If it is not, set decimal.`);
    return "point";
  }
  const advice = "Set the dataset's decimal to point or comma";
  throw badFile(file, line, `the mark in ${name} (${text}) could be decimal or thousands. ${advice}`);
}

/** Gives the answer that the other fields agree on, if they do. */
function agreed<T>(answers: (T | undefined)[]): T | undefined {
  const distinct = [...new Set(answers.filter((answer) => answer !== undefined))];
  return distinct.length === 1 ? distinct[0] : undefined;
}
