import { ElasticError } from "../errors.ts";

/** The first and last code point. */
export type Span = [number, number];

type Shape =
  | { is: "empty" }
  | { is: "chars"; spans: Span[] }
  | { is: "sequence"; first: Expression; rest: Expression }
  | { is: "repeat"; of: Expression; least: number; most: number }
  | { is: "or" | "and"; of: Expression[] }
  | { is: "not"; of: Expression };

/** A regular expression, and also a state: `next` has what is left of it after each character seen so far. */
export type Expression = Shape & { id: number; acceptsEmpty: boolean; next: Map<number, Expression> };

export const LAST_CHAR = 0x10ffff;
/** Bounds memory and time, as Lucene's limit on determinizing does. */
const MOST_EFFORT = 3_000_000;
const EFFORT_PER_STATE = 50;

/**
 * Matches by Brzozowski's derivatives, which build a deterministic automaton as the text asks for it. Unlike the
 * engines of libraries, they also serve Lucene's intersection and complement.
 */
export class Automaton {
  readonly #known = new Map<string, Expression>();
  #effort = 0;
  readonly empty = this.#intern("e", { is: "empty" }, true);
  readonly nothing = this.chars([]);
  readonly anything = this.not(this.nothing);

  chars(spans: Span[]): Expression {
    return this.#intern(`c${spans}`, { is: "chars", spans }, false);
  }

  sequence(parts: Expression[]): Expression {
    return parts.reduceRight((rest, first) => {
      if (first === this.nothing || rest === this.nothing) return this.nothing;
      if (first === this.empty || rest === this.empty) return first === this.empty ? rest : first;
      const acceptsEmpty = first.acceptsEmpty && rest.acceptsEmpty;
      return this.#intern(`s${first.id},${rest.id}`, { is: "sequence", first, rest }, acceptsEmpty);
    }, this.empty);
  }

  repeat(of: Expression, least: number, most: number): Expression {
    if (most === 0) return this.empty;
    const needed = of.acceptsEmpty ? 0 : least;
    return this.#intern(`r${of.id},${needed},${most}`, { is: "repeat", of, least: needed, most }, needed === 0);
  }

  /** Parts are flattened, sorted and counted once, which is what keeps the states finite. */
  join(is: "or" | "and", parts: Expression[]): Expression {
    const [neutral, decisive] = is === "or" ? [this.nothing, this.anything] : [this.anything, this.nothing];
    const flat = parts.flatMap((part) => (part.is === is ? part.of : [part]));
    this.#spend(flat.length);
    if (flat.includes(decisive)) return decisive;
    const of = [...new Set(flat)].filter((part) => part !== neutral).sort((a, b) => a.id - b.id);
    if (of.length < 2) return of[0] ?? neutral;
    const acceptsEmpty = of[is === "or" ? "some" : "every"]((part) => part.acceptsEmpty);
    return this.#intern(is + of.map(({ id }) => id), { is, of }, acceptsEmpty);
  }

  not(of: Expression): Expression {
    return of.is === "not" ? of.of : this.#intern(`n${of.id}`, { is: "not", of }, !of.acceptsEmpty);
  }

  accepts(start: Expression, text: string): boolean {
    let state = start;
    try {
      for (let at = 0; at < text.length && state !== this.nothing; at++) {
        const char = text.codePointAt(at) as number;
        if (char > 0xffff) at++;
        state = this.#step(state, char);
      }
    } catch (error) {
      throw error instanceof RangeError ? tooComplex() : error;
    }
    return state.acceptsEmpty;
  }

  #step(state: Expression, char: number): Expression {
    let next = state.next.get(char);
    if (!next) {
      this.#spend(2);
      next = this.#derive(state, char);
      state.next.set(char, next);
    }
    return next;
  }

  #derive(state: Expression, char: number): Expression {
    switch (state.is) {
      case "empty":
        return this.nothing;
      case "chars":
        return state.spans.some(([first, last]) => first <= char && char <= last) ? this.empty : this.nothing;
      case "sequence": {
        const within = this.sequence([this.#step(state.first, char), state.rest]);
        return state.first.acceptsEmpty ? this.join("or", [within, this.#step(state.rest, char)]) : within;
      }
      case "repeat": {
        const rest = this.repeat(state.of, Math.max(0, state.least - 1), state.most - 1);
        return this.sequence([this.#step(state.of, char), rest]);
      }
      case "not":
        return this.not(this.#step(state.of, char));
      default:
        return this.join(
          state.is,
          state.of.map((part) => this.#step(part, char)),
        );
    }
  }

  #intern(key: string, shape: Shape, acceptsEmpty: boolean): Expression {
    let known = this.#known.get(key);
    if (!known) {
      this.#spend(EFFORT_PER_STATE);
      known = { ...shape, id: this.#known.size, acceptsEmpty, next: new Map() };
      this.#known.set(key, known);
    }
    return known;
  }

  #spend(effort: number): void {
    this.#effort += effort;
    if (this.#effort > MOST_EFFORT) throw tooComplex();
  }
}

export function tooComplex(): ElasticError {
  const reason = "Determinizing the regular expression would require more than 10000 effort.";
  return new ElasticError(400, "too_complex_to_determinize_exception", reason);
}
