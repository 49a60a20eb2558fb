export type PluginKind = "actor" | "component" | "driver" | "policy" | "session";

export const KIND = Symbol.for("gimlet.kind");

export type Awaitable<T> = T | Promise<T>;

/** Marks a definition, so that the loader can tell a file that exports the wrong thing what to export. */
export function branded<T extends object>(kind: PluginKind, definition: T): T {
  return Object.assign(definition, { [KIND]: kind });
}
