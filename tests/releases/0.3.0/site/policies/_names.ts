// Names that become folders. One that cannot be used is refused with a suggestion, and never altered in silence.
import { refuse } from "gimlet";

/** Two such names and a little more must fit in the 255 bytes that a file's name may have. */
const MAX_NAME_BYTES = 100;

/** What a path, a template, Windows or the ESRF's catalogue would take for something else, and what cannot be seen. */
const FORBIDDEN = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\u200b\u202a-\u202e\u2066-\u2069\ufeff\\|/{}%<>:"'?*@#]/gu;
const WINDOWS_DEVICE = /^(con|prn|aux|nul|com[0-9¹²³]|lpt[0-9¹²³]|conin\$|conout\$) *(\.|$)/i;

const bytesOf = (text: string): number => new TextEncoder().encode(text).length;

function problemOf(name: string, maxBytes: number): string | undefined {
  const forbidden = name.match(FORBIDDEN)?.[0];
  if (forbidden) return `it has ${/[!-~]/.test(forbidden) ? forbidden : "a control character"} in it`;
  if (/^\.|\.$/.test(name)) return "it starts or ends with a dot";
  if (WINDOWS_DEVICE.test(name)) return "Windows keeps that name for a device";
  if (bytesOf(name) > maxBytes) return `it is longer than ${maxBytes} bytes`;
}

function repaired(name: string, maxBytes: number): string {
  const letters = [...name.slice(0, maxBytes).replace(FORBIDDEN, "_").replace(/^[._\s]+/, "")];
  while (bytesOf(letters.join("")) >= maxBytes) letters.pop();
  const safe = letters.join("").replace(/[.\s]+$/, "") || "unnamed";
  return WINDOWS_DEVICE.test(safe) ? safe.replace(/^[^. ]+/, "$&_") : safe;
}

/** Returns the name as it will stand on the disk: without blanks at its ends, and with accents in one form. */
export function checkedName(what: string, typed: unknown, maxBytes = MAX_NAME_BYTES): string {
  if (typeof typed !== "string" && typeof typed !== "number") refuse(`The ${what} must be text.`);
  const name = String(typed).normalize("NFC").trim();
  const problem = problemOf(name, maxBytes);
  if (!problem) return name;
  const shown = JSON.stringify(name.length > 60 ? `${name.slice(0, 60)}…` : name);
  return refuse(`The ${what} ${shown} cannot be used: ${problem}. Try ${JSON.stringify(repaired(name, maxBytes))}.`);
}

/** Some disks cannot tell two names apart by case, or by the form of their accents. */
export function sameName(a: string, b: string): boolean {
  return a.normalize("NFC").toLowerCase() === b.normalize("NFC").toLowerCase();
}
