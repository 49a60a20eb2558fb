import { DeviceError } from "gimlet/kit";
import type { Link } from "./link.ts";

/** The open requests of one channel. They all fail when the channel is lost, with its name in the reason. */
export class Requests<Answer> {
  failure?: Error;

  #open = new Set<(error: Error) => void>();

  constructor(private readonly link: Link<Answer>, private readonly name: string) {}

  /** Gives the id to send, and the function that ends the wait for its answers. So does a failure. */
  begin(take: (answer: Answer) => void, fail: (error: Error) => void): { id: number; end(): void } {
    if (this.failure) throw this.failure;
    const end = (): void => {
      this.link.forget(id);
      this.#open.delete(failed);
    };
    const failed = (error: Error): void => {
      end();
      fail(this.#named(error));
    };
    const id = this.link.listen((update) => update instanceof Error ? failed(update) : take(update));
    this.#open.add(failed);
    return { id, end };
  }

  promptly<T>(answer: Promise<T>): Promise<T> {
    return this.link.promptly(answer, (error) => this.lose(error));
  }

  lose(error: Error): void {
    this.failure ??= this.#named(error);
    for (const fail of [...this.#open]) fail(error);
  }

  #named(error: Error): Error {
    return new DeviceError(`${this.name}: ${error.message}`);
  }
}
