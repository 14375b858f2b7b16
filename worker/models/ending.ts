/** How a call to a provider ended. */
export type Ending =
  | { is: "answered" }
  /** It got a good status and a body in which no answer could be found. */
  | { is: "unclear" }
  /** `what` follows the host's name in a sentence. */
  | { is: "failed"; what: string; status?: number }
  /** The agent or the simulation stopped first. `hasBegun`: some of the answer had come. */
  | { is: "dropped"; what: string; hasBegun?: boolean };
