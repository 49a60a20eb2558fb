// What the makers' server has said.
export const recording = (name) => Deno.readFileSync(new URL(`../../fixtures/panda/${name}`, import.meta.url));

/** Each command, which may have several lines, with its answer. */
export const TRANSCRIPT = [
  ...new TextDecoder().decode(recording("control.txt")).matchAll(/((?:< .*\n)+)((?:> .*\n)+)/g),
]
  .map(([, ...sides]) => sides.map((lines) => lines.replace(/^[<>] /gm, "")));
