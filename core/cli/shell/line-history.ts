// The lines typed at earlier shells. A home that cannot be read or written costs only those.
import { dirname, join } from "../../base/path.ts";

export const HISTORY_LINES = 1000;

/** Visitors often share an account, so each user who logs in has a file. */
function pathOf(user: string | undefined): string | undefined {
  const home = Deno.env.get("HOME");
  const state = Deno.env.get("XDG_STATE_HOME") || (home && join(home, ".local", "state"));
  return state && join(state, "gimlet", `shell_history${user ? `_${encodeURIComponent(user)}` : ""}`);
}

/** Newest first. */
export function loadHistory(user: string | undefined): string[] {
  const path = pathOf(user);
  try {
    const lines = path ? Deno.readTextFileSync(path).split("\n").filter(Boolean) : [];
    const kept = lines.slice(-HISTORY_LINES);
    if (lines.length > 2 * HISTORY_LINES) Deno.writeTextFileSync(path!, `${kept.join("\n")}\n`);
    return kept.reverse();
  } catch {
    return [];
  }
}

let saving = Promise.resolve();

/** It appends, so that two shells keep each other's lines. */
export function saveHistory(user: string | undefined, line: string): void {
  const path = pathOf(user);
  if (!path || !line.trim() || /\p{Cc}/u.test(line)) return;
  saving = saving.then(async () => {
    await Deno.mkdir(dirname(path), { recursive: true });
    await Deno.writeTextFile(path, `${line}\n`, { append: true, mode: 0o600 });
  }).catch(() => {});
}

export function historySaved(): Promise<void> {
  return saving;
}
