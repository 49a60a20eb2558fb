// Starting something and stopping it. The two go over different connections, so a stop can overtake its start.
import { messageOf, sleep, within } from "gimlet/kit";
import type { Device } from "./device.ts";
import { isRefusal } from "./giop.ts";
import type { CallOptions } from "./server.ts";

type Send = (options: CallOptions) => Promise<unknown>;

/** How long the answer to a start is listened for after Gimlet has given it up. */
const LISTEN_SECONDS = 600;
const FIRST_PAUSE_SECONDS = 0.002;
const LONGEST_PAUSE_SECONDS = 0.05;

/** Gives a function that pauses between two looks at a device: briefly at first, since most waits are short. */
export function pacer(signal?: AbortSignal): () => Promise<void> {
  const start = performance.now();
  return () => sleep(Math.min(FIRST_PAUSE_SECONDS + secondsSince(start) / 20, LONGEST_PAUSE_SECONDS), signal);
}

export function secondsSince(start: number): number {
  return (performance.now() - start) / 1000;
}

interface Order {
  answered: boolean;
  /** It was stopped or given up before its answer came, so it must be stopped after that. */
  recalled: boolean;
  /** Why that could not be done. */
  failure?: unknown;
}

export class Orders {
  #last?: Order;
  #settled: Promise<void> = Promise.resolve();

  constructor(private readonly device: Device, private readonly sendStop: Send) {}

  /** Resolves when the device has taken the order. One that is given up is stopped as soon as it has been taken. */
  async start(send: Send, signal: AbortSignal, timeout: number = this.device.timeout): Promise<void> {
    const { name } = this.device;
    await within(this.#settled, timeout, `${name} has still not answered an earlier order.`, signal);
    const order: Order = this.#last = { answered: false, recalled: false };
    const answer = send({ seconds: LISTEN_SECONDS, signal }).finally(() => order.answered = true);
    // The caller gets the error of `answer`, unless it has already been given another.
    this.#settled = answer.then(() => this.#settle(order), () => this.#settle(order));
    try {
      await within(answer, timeout, `No answer from ${name} in ${timeout} s.`, signal);
    } finally {
      if (!order.answered) order.recalled = true;
    }
  }

  async stop(): Promise<void> {
    const overtaken = this.#last?.answered ? undefined : this.#last;
    if (overtaken) overtaken.recalled = true;
    await this.#stopNow();
    if (!overtaken) return;
    const { name, timeout } = this.device;
    await within(
      this.#settled,
      timeout,
      `${name} has taken the stop, but may yet act on an order that came before it.`,
    );
    if (overtaken.failure) throw overtaken.failure;
  }

  /** For work that has failed or been aborted, whose own error is the one to tell. */
  async abandon(): Promise<void> {
    await this.stop().catch((error) => this.report(error));
  }

  async #settle(order: Order): Promise<void> {
    if (!order.recalled) return;
    await this.#stopNow().catch((error) => {
      order.failure = error;
      this.report(error);
    });
  }

  async #stopNow(): Promise<void> {
    // A device does one thing at a time, and turns away whoever has waited for 3.2 s.
    for (let tries = 1;; tries++) {
      try {
        return void await this.sendStop({ urgent: true });
      } catch (error) {
        if (tries === 3 || !isRefusal(error, "API_CommandTimedOut")) throw error;
      }
    }
  }

  report(error: unknown): void {
    console.error(`${this.device.name} could not be stopped: ${messageOf(error)}`);
  }
}
