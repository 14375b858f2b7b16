const TEXTS_AND_COMMENTS =
  /"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|`(?:[^`\\]|\\.)*`|\/\/.*|\/\*[\s\S]*?\*\/|(?<=(?:^|[(,=:!&|?>;\n])\s*)\/(?:[^/\\\n[]|\\.|\[(?:[^\]\\\n]|\\.)*\])+\//g;
const STEP_VALUES: Record<string, string[]> = {
  role: ["user", "assistant"],
  type: ["message", "tool_call", "tool_result", "model_call", "network_call", "state_change"],
};

/** The code with its comments gone and its texts and patterns emptied, so that nothing in them is taken for code. */
const codeOf = (expression: string): string =>
  expression.replace(TEXTS_AND_COMMENTS, (found) => (/^\/[/*]/.test(found) ? "" : '""'));

/** The code with every pair of brackets emptied. */
function outermost(code: string): string {
  let depth = 0;
  return [...code]
    .filter((letter) => {
      if ("([{".includes(letter)) return depth++ === 0;
      return ")]}".includes(letter) ? --depth === 0 : depth === 0;
    })
    .join("");
}

/** Whether a condition stands as a statement before the last, or before a comma, where its value is thrown away. */
function dropsCondition(code: string): boolean {
  const statements = outermost(code)
    .split(/;|(?<=[\w)\]"])[ \t]*\n\s*(?=[A-Za-z_]|!(?!=))/)
    .map((statement) => statement.trim())
    .filter(Boolean);
  if (statements.some((statement) => /^(if|else|for|while|do|switch|try)\b/.test(statement))) return false;
  const isEffect = (statement: string): boolean => /^(const|let|var|function)\b|[^=!<>]=(?!=)/.test(statement);
  const parts = statements.flatMap((statement) => (isEffect(statement) ? "" : statement.split(",")));
  return parts.slice(0, -1).some((part) => /[=!]=|[<>]|^\s*!|\.(some|every|includes|test)\(\)\s*$/.test(part));
}

function strangeStepValue(expression: string, code: string): string | undefined {
  // A record, an argument or a result may have a role or a type of its own.
  if (/\b(state|arguments|result|before|after|body|JSON)\b/.test(code)) return undefined;
  const compared = [...expression.matchAll(/\.(role|type)\s*[=!]==?\s*(["'])(\w+)\2/g)].map(
    ([, field = "", , value = ""]) => ({ field, value, possible: STEP_VALUES[field] ?? [] }),
  );
  // Beside a real value, a strange one is only a precaution.
  const strange = compared.find(
    ({ field, possible }) => !compared.some((other) => other.field === field && possible.includes(other.value)),
  );
  return strange && `no step has the ${strange.field} "${strange.value}"; there are ${strange.possible.join(", ")}`;
}

/** How a valid `custom` expression cannot mean what was meant, if its text shows that. */
export function slipIn(expression: string): string | undefined {
  const code = codeOf(expression);
  if (dropsCondition(code)) return "only its last statement counts; join the conditions with &&";
  if (/[=!]==?\s*(\[[^\]]*\]|\{\s*\})\s*($|[)&|;?])/.test(code))
    return "no list or object equals one that is written out; compare its length or its items";
  if (/(=>|&&|\|\|)\s*\w+(\.\w+)+\s*=\s*(""|\d|true|false)/.test(code)) return "= assigns; to compare, write ===";
  if (/\.(some|every|filter|find)\([\w\s(){},]*=>\s*\{(?![^}]*\b(return|throw)\b)[^{}]*\}\s*\)/.test(code))
    return "a function with braces gives nothing unless it says return";
  if (/""\s+in\s+trace(\.(tool_calls|transcript))?(?![\w.[])/.test(code))
    return "`in` does not search a list; use some((step) => …)";
  if (/\btrace(\.(tool_calls|transcript))?\.(includes|indexOf)\(\s*""/.test(code))
    return "the list holds steps and not texts; use some((step) => …)";
  if (/\b(trace\.(tool_calls|transcript|output)|state\.\w+\.\w+)\.(lenght|legnth|lengh|len|size|count)\b/.test(code))
    return "the size of a list or a text is its length";
  return strangeStepValue(expression, code);
}
