// A command on a real terminal, which tmux provides and draws. Each has a server and a socket of its own.
import assert from "node:assert/strict";
import { tempFolder, until } from "../support/basics.ts";
import { COMMAND, gimlet } from "../support/site.ts";

/** Runs the shell on lines from a pipe. */
export function piped(site, lines, ...args) {
  return gimlet(["shell", ...args], { cwd: site.path, input: `${lines}\n` });
}

/** The same for lines that must all work. It gives what they print. */
export async function script(site, lines, ...args) {
  const { code, stdout, stderr } = await piped(site, lines, ...args);
  assert.equal(code, 0, stdout + stderr);
  return stdout;
}

/** Disposing of it closes the terminal. */
export async function onTerminal(site, ...args) {
  const folder = tempFolder();
  async function tmux(...words) {
    const options = { args: ["-u", "-f", "/dev/null", "-S", `${folder.path}/socket`, ...words] };
    const { success, stdout, stderr } = await new Deno.Command("tmux", options).output();
    assert.ok(success, new TextDecoder().decode(stderr));
    return new TextDecoder().decode(stdout);
  }
  const place = ["-x", "100", "-y", "40", "-c", site.path, "-e", `XDG_STATE_HOME=${site.at("home")}`];
  const keptOpen = ["sh", "-c", 'trap : INT; "$@"; echo "exit $?"; read line', "sh"];
  await tmux("new-session", "-d", ...place, ...keptOpen, ...COMMAND, ...args);
  const screen = async () => (await tmux("capture-pane", "-p", "-J", "-S", "-")).replace(/ +$/gm, "").trimEnd();
  /** Waits until the screen, with all that has scrolled off it, matches. */
  const shows = (pattern) =>
    until(async () => pattern.exec(await screen()), String(pattern))
      .catch(async (error) => Promise.reject(new Error(`${error.message}\n${await screen()}`)));
  const type = (text) => tmux("send-keys", "-l", "--", text);
  return {
    ...{ screen, shows, type },
    press: (...keys) => tmux("send-keys", ...keys),
    /** Types a line at an empty prompt, and gives what it prints before the next. */
    async enter(line) {
      const { length } = (await shows(/id00>$/)).input;
      await type(`${line}\r`);
      return (await shows(new RegExp(`^[^]{${length}}.*\\n([^]*)id00>$`)))[1];
    },
    async [Symbol.asyncDispose]() {
      await tmux("kill-server");
      folder[Symbol.dispose]();
    },
  };
}
