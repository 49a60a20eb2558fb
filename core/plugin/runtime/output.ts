const MAX_TEXTS_PER_SECOND = 2000;
const MAX_CHARACTERS_PER_SECOND = 1_000_000;

export const CONSOLE_LEVELS = ["log", "info", "debug", "warn", "error", "trace", "dir", "table"] as const;

/** Node's formatter is slow to load, and most calls print plain text or nothing. */
function format(parts: unknown[]): string {
  const plain = parts.length === 1 && typeof parts[0] === "string";
  return plain ? parts[0] as string : process.getBuiltinModule("node:util").format(...parts);
}

/** Sends what the plugin prints to `send` at once, so that nothing is lost if it then hangs. A flood is thinned. */
export function captureOutput(send: (text: string) => void): void {
  let [windowStart, texts, characters] = [0, 0, 0];
  const print = (text: string): void => {
    if (performance.now() - windowStart > 1000) [windowStart, texts, characters] = [performance.now(), 0, 0];
    if (texts > MAX_TEXTS_PER_SECOND) return;
    const room = MAX_CHARACTERS_PER_SECOND - characters;
    characters += text.length;
    if (++texts <= MAX_TEXTS_PER_SECOND && text.length <= room) return send(text);
    texts = Infinity;
    send(`${text.slice(0, room)}\n[Too much output: the rest of this second is left out.]\n`);
  };

  for (const level of CONSOLE_LEVELS) {
    console[level] = (...parts: unknown[]): void => print(`${format(parts)}\n`);
  }
  // The process's own standard output carries the sandbox's messages. Node's `process.stdout` writes through these too.
  for (const stream of [Deno.stdout, Deno.stderr]) {
    const writeSync = (bytes: Uint8Array): number => (print(new TextDecoder().decode(bytes)), bytes.length);
    Object.assign(stream, { writeSync, write: (bytes: Uint8Array) => Promise.resolve(writeSync(bytes)) });
  }
}
