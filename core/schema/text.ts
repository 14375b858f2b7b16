export const clip = (text: string, most: number): string =>
  text.length > most ? `${text.slice(0, most).toWellFormed()}…` : text;

export const plural = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;

export const dollars = (cost: number): string => `$${cost.toFixed(cost < 0.01 ? 6 : 4)}`;
