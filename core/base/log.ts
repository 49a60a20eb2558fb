import { endsWithin, Topic } from "./async.ts";
import { Failure, messageOf } from "./errors.ts";
import { Printer } from "./printer.ts";
import { printable } from "./text.ts";
import { isoTime } from "./time.ts";

export const LOG_LEVELS = ["DEBUG", "INFO", "WARNING", "ERROR"] as const;
export type LogLevel = typeof LOG_LEVELS[number];
export type LogFormat = "text" | "json";

export interface LogRecord {
  epoch: number;
  timestamp: string;
  /** The part that speaks: app, actor, hardware, writer and so on. */
  type: string;
  level: LogLevel;
  message: string;
  /** The beamline session that it concerns, whose members may see it beside staff. */
  sessionid?: number;
}

const REMEMBERED_RECORDS = 2000;
const LAST_LINES_MS = 1000;

/** The program's log. It prints nothing itself; `printLog` and the API listen to it. */
export class Log {
  readonly records = new Topic<LogRecord>();
  readonly recent: LogRecord[] = [];

  write(level: LogLevel, type: string, message: string, about?: { sessionid: number | null }): void {
    const now = new Date();
    const record: LogRecord = { epoch: now.getTime() / 1000, timestamp: isoTime(now), type, level, message };
    if (about?.sessionid) record.sessionid = about.sessionid;
    if (this.recent.push(record) > REMEMBERED_RECORDS) this.recent.shift();
    this.records.emit(record);
  }

  info(type: string, message: string): void {
    this.write("INFO", type, message);
  }

  warn(type: string, message: string): void {
    this.write("WARNING", type, message);
  }

  error(type: string, message: string): void {
    this.write("ERROR", type, message);
  }
}

/** Puts what libraries print into the log, until it is disposed of. The console itself waits for the terminal. */
export function logConsole(log: Log): Disposable {
  const { log: plain, info, warn, error } = console;
  // A failure of ours says all in its message, and any other error is a bug.
  const textOf = (part: unknown): unknown =>
    part instanceof Error && !(part instanceof Failure) ? part.stack : messageOf(part);
  const at = (level: LogLevel) => (...parts: unknown[]): void => log.write(level, "app", parts.map(textOf).join(" "));
  Object.assign(console, { log: at("INFO"), info: at("INFO"), warn: at("WARNING"), error: at("WARNING") });
  return { [Symbol.dispose]: () => void Object.assign(console, { log: plain, info, warn, error }) };
}

/** Prints each record as one line on standard error. Disposing of it gives the last lines a moment to get out. */
export function printLog(
  log: Log,
  format: LogFormat,
  wanted: (record: LogRecord) => boolean = () => true,
): AsyncDisposable {
  const printer = new Printer(Deno.stderr);
  log.records.listen((record) => {
    if (!wanted(record)) return;
    const { timestamp, level, type, message } = record;
    const text = `${timestamp.slice(0, 19).replace("T", " ")} ${level.padEnd(7)} ${type}: ${printable(message)}`;
    printer.print(`${format === "json" ? JSON.stringify(record) : text}\n`);
  });
  return { [Symbol.asyncDispose]: async () => void await endsWithin(LAST_LINES_MS, printer.drained()) };
}
