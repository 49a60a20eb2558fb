/** What is printed beyond this, while nobody reads, is left out. */
const MAX_WAITING_CHARACTERS = 1_000_000;

/** Prints to a terminal or a pipe that may be stopped, full or gone, and neither waits for it nor fails with it. */
export class Printer {
  #waiting = "";
  #leftOut = 0;
  #writing?: Promise<void>;
  #gone = false;

  constructor(private readonly stream: { write(bytes: Uint8Array): Promise<number> }) {}

  print(text: string): void {
    if (this.#gone) return;
    if (this.#waiting.length > MAX_WAITING_CHARACTERS) this.#leftOut += text.length;
    else this.#waiting += text;
    if (this.#waiting) this.#writing ??= this.#write();
  }

  /** Resolves when all has been printed, or never can be. */
  async drained(): Promise<void> {
    while (this.#writing) await this.#writing;
  }

  async #write(): Promise<void> {
    while (this.#waiting) {
      const note = this.#leftOut ? `[${this.#leftOut} characters were left out, because nobody was reading.]\n` : "";
      const bytes = new TextEncoder().encode(this.#waiting + note);
      this.#waiting = "";
      this.#leftOut = 0;
      try {
        for (let done = 0; done < bytes.length;) done += await this.stream.write(bytes.subarray(done));
      } catch (error) {
        // There is nowhere left to say so. A full disk may have room for the next line.
        this.#gone = error instanceof Deno.errors.BrokenPipe;
      }
    }
    // In the same turn as the last look, or a text that came between the two would be left waiting.
    this.#writing = undefined;
  }
}
