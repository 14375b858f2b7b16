import { argumentsOf, type Builder, type Call, KINDS, type Term, wrongArgument } from "../term.ts";
import { commonType, comparerFor, isString, type Type, type Value, valuesOf } from "../values.ts";

const any = KINDS.value;

/** The one type of arguments that stand in for each other. 8.15 does not widen an integer to a long here. */
export function sharedType(call: Call, terms: Term[]): Type {
  return terms.reduce<Type>((type, term) => {
    const agrees =
      type === "null" || term.type === "null" || type === term.type || (isString(type) && isString(term.type));
    if (!agrees) throw wrongArgument(call, call.args.indexOf(term), type);
    return commonType(type, term.type) as Type;
  }, "null");
}

const when: Builder = (call) => {
  const args = argumentsOf(call, { takes: [any, any], repeats: true });
  const isCondition = (at: number): boolean => at % 2 === 0 && at < args.length - 1;
  const wrong = args.findIndex(({ type }, at) => isCondition(at) && type !== "boolean" && type !== "null");
  if (wrong >= 0) throw wrongArgument(call, wrong, "boolean");
  return {
    type: sharedType(
      call,
      args.filter((_, at) => !isCondition(at)),
    ),
    evaluate(row) {
      let at = 0;
      while (isCondition(at) && args[at]?.evaluate(row) !== true) at += 2;
      return args[isCondition(at) ? at + 1 : at]?.evaluate(row) ?? null;
    },
  };
};

const coalesce: Builder = (call) => {
  const args = argumentsOf(call, { takes: [any], repeats: true });
  return {
    type: sharedType(call, args),
    evaluate: (row) => args.reduce<Value>((found, arg) => found ?? arg.evaluate(row), null),
  };
};

function extreme(position: 0 | -1): Builder {
  return (call) => {
    const args = argumentsOf(call, { takes: [any], repeats: true });
    const type = sharedType(call, args);
    return {
      type,
      evaluate(row) {
        const parts = args.map((arg) => arg.evaluate(row));
        return parts.includes(null) ? null : (parts.flatMap(valuesOf).sort(comparerFor(type)).at(position) ?? null);
      },
    };
  };
}

export const CONDITIONALS: Record<string, Builder> = { case: when, coalesce, greatest: extreme(-1), least: extreme(0) };
