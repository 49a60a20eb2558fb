// The shell's input and output, on a terminal or on pipes. Its agent may be in this process, so no print waits.
import process from "node:process";
import { createInterface, type Interface } from "node:readline";
import { Writable } from "node:stream";
import { Notifier } from "../../base/async.ts";
import { Printer } from "../../base/printer.ts";
import { printable } from "../../base/text.ts";
import { HISTORY_LINES, historySaved, loadHistory, saveHistory } from "./line-history.ts";

export interface Keys {
  /** Ctrl-C. */
  interrupt(): void;
  /** Gets each line that comes while a command runs, and says whether it has dealt with it. */
  urgent(line: string): boolean;
  /** The words that may take the place of the line's last. */
  complete(line: string): Promise<string[]>;
}

export interface Reading {
  /** Ends the wait, with no line. */
  signal?: AbortSignal;
  /** Leaves the lines that have come already for later. Only a terminal can tell which those are. */
  fresh?: boolean;
  /** The next line is left where it is, unless this takes it. */
  takes?(line: string): boolean;
}

export class Terminal implements AsyncDisposable {
  readonly interactive = Deno.stdin.isTerminal() && Deno.stdout.isTerminal();

  #out = new Printer(Deno.stdout);
  #errors = this.interactive ? this.#out : new Printer(Deno.stderr);
  #reader?: Interface;
  /** A pasted block arrives at once, and waits here. */
  #lines: string[] = [];
  #changed = new Notifier();
  #ended = false;
  /** While no prompt is shown, readline's echo is dropped, and what is typed ends the live lines instead. */
  #prompting = false;
  #live = "";
  #drawnRows = 0;

  get size(): { columns: number; rows: number } {
    const { columns = 0, rows = 0 } = this.interactive && !this.#ended ? this.#measure() : {};
    return { columns: columns || 100, rows: rows || 24 };
  }

  /** `user` has a history of their own. */
  listen(keys: Keys, user: string | undefined): void {
    const output = new Writable({
      write: (text, _encoding, done) => (this.#prompting && this.#out.print(String(text)), done()),
    });
    Object.defineProperty(output, "columns", { get: () => this.size.columns });
    const completer = (line: string, done: (error: null, found: [string[], string]) => void): void =>
      void keys.complete(line).catch(() => []).then((words) => done(null, [words, /[^\s;=,]*$/.exec(line)![0]]));
    const editing = this.interactive && { output, completer, history: loadHistory(user), historySize: HISTORY_LINES };
    const reader = this.#reader = createInterface({ input: process.stdin, terminal: this.interactive, ...editing });
    reader.on("line", (line) => {
      if (this.interactive) saveHistory(user, line);
      if (this.#prompting || !this.interactive || !keys.urgent(line)) this.#lines.push(line);
      this.#prompting = false;
      this.#changed.notify();
    });
    reader.on("SIGINT", () => {
      if (this.#prompting) this.#out.print("^C\n");
      this.#forgetTyping();
      keys.interrupt();
      if (this.#prompting) this.#prompt();
    });
    // Ctrl-Z would freeze an agent in this process, in the middle of a scan.
    reader.on("SIGTSTP", () => {});
    reader.on("close", () => this.end());
    reader.on("error", () => this.end());
  }

  /** Undefined at the end of the input. */
  async next(prompt: string, { signal, fresh, takes = () => true }: Reading = {}): Promise<string | undefined> {
    const at = fresh && this.interactive ? this.#lines.length : 0;
    const waited = this.#lines.length <= at;
    this.live("");
    if (waited && this.interactive && !this.#ended) {
      this.#erase();
      if (fresh) this.#forgetTyping();
      this.#reader!.setPrompt(prompt);
      this.#prompting = true;
      this.#prompt();
    }
    await this.#changed.until(() => this.#lines.length > at || this.#ended, signal).catch(() => {});
    if (this.#prompting) {
      // Half an answer must not become the start of a command.
      this.#out.print("\n");
      this.#forgetTyping();
      this.#prompting = false;
    }
    if (signal?.aborted || at >= this.#lines.length || !takes(this.#lines[at]!)) return undefined;
    const [line] = this.#lines.splice(at, 1);
    if (this.interactive && !waited) this.print(printable(prompt + line));
    return line;
  }

  /** Forgets the lines that wait, and says so. */
  drop(): void {
    const count = this.#lines.splice(0).filter((line) => line.trim()).length;
    if (count && this.interactive) this.print(`Dropped the ${count === 1 ? "line" : `${count} lines`} after it.`);
  }

  /** No more lines are read. */
  end(): void {
    this.#ended = true;
    this.#changed.notify();
  }

  /** Prints lines that stay. Users' text in them must have passed `printable`. */
  print(text: string, to = this.#out): void {
    if (!text) return;
    this.#erase();
    to.print(`${this.#prompting ? "\r\x1b[K" : ""}${text}\n`);
    if (this.#prompting) this.#prompt();
    else this.#draw();
  }

  complain(text: string): void {
    this.print(text, this.#errors);
  }

  /** Shows lines below the others, until the next call replaces them. */
  live(text: string): void {
    if (!this.interactive || this.#prompting) return;
    this.#live = text;
    this.#erase();
    this.#draw();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#erase();
    this.#reader?.close();
    await Promise.all([this.#out.drained(), this.#errors.drained(), historySaved()]);
  }

  /** A terminal that has been closed has no size. */
  #measure(): { columns?: number; rows?: number } {
    try {
      return Deno.consoleSize();
    } catch {
      return {};
    }
  }

  #prompt(): void {
    // It counts the rows of the last prompt, and would go up by as many.
    Object.assign(this.#reader!, { prevRows: 0 }).prompt(true);
  }

  #forgetTyping(): void {
    Object.assign(this.#reader!, { line: "", cursor: 0 });
  }

  #erase(): void {
    if (this.#drawnRows) this.#out.print(`\x1b[${this.#drawnRows}F\x1b[J`);
    this.#drawnRows = 0;
  }

  #draw(): void {
    if (!this.interactive) return;
    const typed = this.#reader?.line ? [`> ${printable(this.#reader.line)}`] : [];
    const lines = [...this.#live ? this.#live.split("\n") : [], ...typed].slice(1 - this.size.rows);
    // With wrapping off, each line takes one row, however wide its characters are.
    if (lines.length) this.#out.print(`\x1b[?7l${lines.join("\n")}\x1b[?7h\n`);
    this.#drawnRows = lines.length;
  }
}
