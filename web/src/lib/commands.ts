/** Quoted for a POSIX shell, since a name may hold anything. */
const quoted = (word: string): string => (/^\w[\w.-]*$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`);

/** The command that pushes an agent to this server. */
export function pushCommand({ origin }: URL, environment?: string): string {
  return `soundstage env push${environment ? ` --env ${quoted(environment)}` : ""} --server ${origin}`;
}
