import { isMapping } from "../../../core/schema/where.ts";
import { Unsupported } from "../kit/errors.ts";
import { invalid, missingParam } from "./errors.ts";

/** Gives a parameter its type. A bad value is noted and kept as it came, so that the trace can still show the call. */
export type Param<Value> = (value: unknown, name: string, problems: Error[]) => Value;
export type Shape = Record<string, Param<unknown>>;
export type Parsed<Of extends Shape> = { [Key in keyof Of]?: ReturnType<Of[Key]> } & {
  [Key in keyof Of as Of[Key] extends { required: true } ? Key : never]: ReturnType<Of[Key]>;
};

function param<Value>(read: Param<Value>): Param<Value> {
  return (value, name, problems) => {
    try {
      if (value !== "" && value !== null) return read(value, name, problems);
      const message = `You passed an empty string for '${name}', which cannot be unset. Leave it out or give it a value.`;
      throw invalid(message, name, "parameter_invalid_empty");
    } catch (error) {
      problems.push(error as Error);
      return value as Value;
    }
  };
}

function scalar<Value>(read: (text: string, name: string) => Value): Param<Value> {
  return param((value, name) => {
    if (typeof value === "object") throw invalid(`Invalid value for ${name}: ${JSON.stringify(value)}`, name);
    return read(String(value), name);
  });
}

export function required<Value>(read: Param<Value>): Param<Value> & { required: true } {
  return Object.assign<Param<Value>, { required: true }>((...args) => read(...args), { required: true });
}

/** An empty value unsets it. */
export function clearable<Value>(read: Param<Value>): Param<Value | null> {
  return (value, name, problems) => (value === "" || value === null ? null : read(value, name, problems));
}

export function textUpTo(length: number): Param<string> {
  return scalar((value, name) => {
    if (value.length > length) throw invalid(`Invalid string: ${name} must be at most ${length} characters`, name);
    return value;
  });
}

export function integerFrom(least: number, most = Number.MAX_SAFE_INTEGER): Param<number> {
  return scalar((value, name) => {
    const problem = (message: string): Error => invalid(message, name, "parameter_invalid_integer");
    if (!/^-?\d+$/.test(value)) throw problem(`Invalid integer: ${value}`);
    if (Number(value) < least) throw problem(`This value must be greater than or equal to ${least}.`);
    if (Number(value) > most) throw problem(`This value must be less than or equal to ${most}.`);
    return Number(value);
  });
}

export function oneOf<const Value extends string>(...values: Value[]): Param<Value> {
  return scalar((value, name) => {
    if (!values.includes(value as Value)) throw invalid(`Invalid ${name}: must be one of ${values.join(", ")}`, name);
    return value as Value;
  });
}

/** A keyword such as `now`, or else what `read` takes. */
export function wordOr<const Word extends string, Value>(word: Word, read: Param<Value>): Param<Word | Value> {
  return (value, name, problems) => (value === word ? word : read(value, name, problems));
}

export function listOf<Item>(read: Param<Item>): Param<Item[]> {
  return param((value, name, problems) => {
    const entries = typeof value === "object" ? Object.entries(value as object) : undefined;
    if (!entries?.every(([key]) => /^\d+$/.test(key))) throw invalid("Invalid array", name);
    return entries.map(([key, item]) => read(item, `${name}[${key}]`, problems));
  });
}

/** `unserved` names, between spaces, the fields that Stripe takes and the fake does not. */
export function fields<Of extends Shape>(shape: Of, unserved = ""): Param<Parsed<Of>> {
  return param((value, name, problems) => {
    if (!isMapping(value)) throw invalid("Invalid object", name);
    const nameOf = (key: string): string => (name ? `${name}[${key}]` : key);
    const entries = Object.entries(value).flatMap(([key, item]) => {
      if (item === undefined) return [];
      if (Object.hasOwn(shape, key)) return [[key, shape[key]?.(item, nameOf(key), problems)]];
      if (key && unserved.split(/\s+/).includes(key)) problems.push(new Unsupported(`the parameter ${nameOf(key)}`));
      else problems.push(invalid(`Received unknown parameter: ${nameOf(key)}`, nameOf(key), "parameter_unknown"));
      return [[key, item]];
    });
    for (const [key, read] of Object.entries(shape)) {
      if ("required" in read && value[key] === undefined) problems.push(missingParam(nameOf(key)));
    }
    return Object.fromEntries(entries);
  });
}

export const text = textUpTo(5000);
export const note = clearable(text);
export const integer = integerFrom(Number.MIN_SAFE_INTEGER);
export const count = integerFrom(0);
export const positive = integerFrom(1);
/** Seconds since the epoch. The bound catches milliseconds. */
export const timestamp = integerFrom(0, 99_999_999_999);

export const decimal = scalar((value, name) => {
  if (!/^-?\d+(\.\d+)?$/.test(value)) throw invalid(`Invalid decimal: ${value}`, name);
  return Number(value);
});

// Older Python clients send `True`.
export const flag = scalar((value, name) => {
  if (!/^(true|false)$/i.test(value)) throw invalid(`Invalid boolean: ${value}`, name);
  return value.toLowerCase() === "true";
});

export const currency = scalar((value, name) => {
  if (Intl.supportedValuesOf("currency").includes(value.toUpperCase())) return value.toLowerCase();
  throw invalid(`Invalid currency: ${value.toLowerCase()}.`, name);
});

export const email = scalar((value, name) => {
  if (!/^[^\s@]+@[^\s@]+$/.test(value)) throw invalid(`Invalid email address: ${value}`, name, "email_invalid");
  return value;
});

export const url = scalar((value, name) => {
  if (!URL.canParse(value)) throw invalid("Not a valid URL", name, "url_invalid");
  return value;
});

export const metadata = clearable(
  param((value, name): Record<string, string> => {
    if (typeof value !== "object") throw invalid("Invalid object", name);
    const entries = Object.entries(value as object).map(([key, item]) => {
      const place = `${name}[${key}]`;
      if (item && typeof item === "object") throw invalid(`Metadata values must be strings: ${place} is not.`, place);
      if (key.length > 40) throw invalid("Metadata keys can have up to 40 characters.", place);
      if (String(item).length > 500) throw invalid("Metadata values can have up to 500 characters.", place);
      return [key, String(item ?? "")];
    });
    return Object.fromEntries(entries);
  }),
);

export const address = fields({ city: note, country: note, line1: note, line2: note, postal_code: note, state: note });

export const shipping = clearable(
  fields({ address: required(address), name: required(text), phone: note, carrier: note, tracking_number: note }),
);

const bounds = fields({ gt: integer, gte: integer, lt: integer, lte: integer });
export type Range = number | ReturnType<typeof bounds>;
export const range: Param<Range> = (value, name, problems) =>
  (isMapping(value) ? bounds : integer)(value, name, problems);

/** Accepts the values that `read` does, but treats all except the `served` ones as unsupported. */
export function servedOnly<Value>(read: Param<Value>, ...served: Value[]): Param<Value> {
  return (value, name, problems) => {
    const parsed = read(value, name, problems);
    if (!served.includes(parsed)) problems.push(new Unsupported(`the parameter ${name}=${parsed}`));
    return parsed;
  };
}

/** An option that is served only while it is off. */
export const offOnly = servedOnly(flag, false);
export const automaticMethods = fields({ enabled: required(flag), allow_redirects: oneOf("always", "never") });
export const automaticTax = fields({ enabled: required(offOnly) }, "address_collection_precision liability");

/** A decimal amount, of which only whole ones are served. */
export const wholeDecimal: Param<number> = (value, name, problems) => {
  const amount = decimal(value, name, problems);
  if (!Number.isInteger(amount)) problems.push(new Unsupported(`a fraction in ${name}`));
  return amount;
};
