// What calls print, which the service sends as events of Socket.IO.
import { messageOf, Notifier } from "gimlet/kit";
import { isRecord } from "./json.ts";
import type { Rest } from "./rest.ts";

/** Of what comes before the call's id is known, which may be other clients'. */
const MAX_EARLY_CHARACTERS = 1 << 20;

/** Listens for the output of one call. Whatever happens to it, the call goes on. */
export class Output {
  #socket: WebSocket;
  #joined = new Set<string>();
  #changed = new Notifier();
  #failure?: string;
  #id?: string;
  #early: string[] = [];
  #earlySize = 0;

  constructor(private readonly rest: Rest, private readonly print: (text: string) => void) {
    this.#socket = new WebSocket(`ws://${rest.address}/socket.io/?EIO=4&transport=websocket`);
    this.#socket.onmessage = ({ data }) => this.#take(String(data));
    this.#socket.onerror = (event) => this.#fail(event instanceof ErrorEvent ? event.message : "It failed.");
    this.#socket.onclose = () => this.#fail("The connection was closed.");
  }

  /** Resolves when it listens, or cannot. */
  ready(signal: AbortSignal): Promise<void> {
    return this.#joins("/call", signal);
  }

  follow(id: string): void {
    this.#id = id;
    for (const packet of this.#early.splice(0)) this.#take(packet);
  }

  /** No event marks a call's end. But packets keep their order, so the answer to this comes after all its output. */
  async flush(): Promise<void> {
    if (this.#failure === undefined) this.#socket.send("40/object,");
    await this.#joins("/object");
    if (this.#failure !== undefined) this.print(`Some of what BLISS printed may be missing. ${this.#failure}\n`);
  }

  [Symbol.dispose](): void {
    this.#socket.close();
  }

  async #joins(namespace: string, signal?: AbortSignal): Promise<void> {
    const settled = (): boolean => this.#joined.has(namespace) || this.#failure !== undefined;
    if (!await this.#changed.waitFor(settled, this.rest.options.timeout, signal)) {
      this.#fail("Its events did not come in time.");
    }
  }

  #take(packet: string): void {
    if (packet.startsWith("0")) this.#socket.send("40/call,");
    else if (packet === "2") this.#socket.send("3");
    else if (packet.startsWith("42/call,")) this.#takeEvent(packet);
    for (const namespace of ["/call", "/object"]) if (packet.startsWith(`40${namespace},`)) this.#joined.add(namespace);
    this.#changed.notify();
  }

  #takeEvent(packet: string): void {
    if (this.#id === undefined) {
      this.#earlySize += packet.length;
      if (this.#earlySize <= MAX_EARLY_CHARACTERS) this.#early.push(packet);
      else this.#fail("Too much came at once.");
      return;
    }
    try {
      const [name, data]: unknown[] = JSON.parse(packet.slice("42/call,".length));
      if (name === "stdout" && isRecord(data) && data.call_id === this.#id) this.print(String(data.message));
    } catch (error) {
      this.#fail(messageOf(error));
    }
  }

  #fail(reason: string): void {
    this.#failure ??= reason;
    this.#changed.notify();
  }
}
