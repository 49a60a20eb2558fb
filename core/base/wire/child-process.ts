import { messageOf } from "../errors.ts";
import { type ChildRole, type SpawnOptions, spawnSelf } from "../self.ts";
import { FrameSplitter } from "./frames.ts";

const REMEMBERED_ERROR_TEXT = 2000;
const READ_BYTES = 1 << 16;

/** A child that does not read its input must not make us hold more than this. */
const MAX_UNSENT_BYTES = 700_000_000;

/** One of our own processes, seen from its parent: frames in, frames out, and why it ended. */
export class ChildProcess {
  /** Receives the child's frames. If it throws, the child is killed. */
  onFrame: (frame: Uint8Array) => void = () => {};
  /** Resolves, with the reason in words, once the process is gone. */
  readonly ended: Promise<string>;

  #process: Deno.ChildProcess;
  #input: WritableStreamDefaultWriter<Uint8Array>;
  #unsent = 0;
  #killedFor?: string;
  #errorText = "";

  constructor(role: ChildRole, options?: SpawnOptions) {
    this.#process = spawnSelf(role, options);
    this.#process.ref();
    this.#input = this.#process.stdin.getWriter();
    this.ended = this.#watch();
  }

  get pid(): number {
    return this.#process.pid;
  }

  send(frame: Uint8Array): void {
    const size = frame.length;
    this.#unsent += size;
    if (this.#unsent > MAX_UNSENT_BYTES) return this.kill("It stopped reading its messages.");
    // A failed write means that the child is gone, which `ended` reports.
    this.#input.write(frame).catch(() => {}).finally(() => this.#unsent -= size);
  }

  kill(reason: string): void {
    this.#killedFor ??= reason;
    this.signal("SIGKILL");
  }

  signal(signal: Deno.Signal): void {
    try {
      this.#process.kill(signal);
    } catch { /* It has ended already. */ }
  }

  async #watch(): Promise<string> {
    const [status] = await Promise.all([this.#process.status, this.#readFrames(), this.#readErrors()]);
    await this.#input.close().catch(() => {});
    if (this.#killedFor) return this.#killedFor;
    if (/out of memory/i.test(this.#errorText)) return "It ran out of memory.";
    const how = status.signal ? `was killed by ${status.signal}` : `exited with status ${status.code}`;
    return this.#errorText.trim() || `Its process ${how}.`;
  }

  async #readFrames(): Promise<void> {
    const splitter = new FrameSplitter((frame) => this.onFrame(frame));
    try {
      // One buffer serves every read. A new one for each would keep the collector busy during a scan of frames.
      const reader = this.#process.stdout.getReader({ mode: "byob" });
      for (let buffer = new ArrayBuffer(READ_BYTES);;) {
        const { done, value } = await reader.read(new Uint8Array(buffer));
        if (done) return;
        splitter.push(value);
        buffer = value.buffer;
      }
    } catch (error) {
      this.kill(`It broke the protocol. ${messageOf(error)}`);
    }
  }

  async #readErrors(): Promise<void> {
    for await (const text of this.#process.stderr.pipeThrough(new TextDecoderStream())) {
      this.#errorText = (this.#errorText + text).slice(0, REMEMBERED_ERROR_TEXT);
    }
  }
}
