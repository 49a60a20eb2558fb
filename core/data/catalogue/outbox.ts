import { messageOf } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import { isoTime } from "../../base/time.ts";
import type { AppConfig } from "../../base/config/app-config.ts";
import { readNamedFile, readSecret } from "../../base/config/secret.ts";
import type { KeyValues, Store } from "../../base/store/store.ts";
import { RetriedTask } from "./retried-task.ts";
import { datasetMessage, investigationMessage, type Registration } from "./icat-messages.ts";

interface Message {
  kind: "investigation" | "dataset";
  proposal: string;
  root_path: string;
  queued_time: string;
  xml: string;
}

interface Tally {
  queued: number;
  sent: number;
  /** The proposal that ICAT was last told of. */
  proposal?: string;
}

export interface OutboxView {
  configured: boolean;
  /** Why the last try failed. */
  error: string | null;
  sent: number;
  waiting: Omit<Message, "xml">[];
}

/** Messages for ICAT. They go in order, and each stays in the store until a broker has given a receipt for it. */
export class Outbox {
  readonly task = new RetriedTask((signal) => this.#send(signal));

  #messages: KeyValues<Message>;
  #tallies: KeyValues<Tally>;
  #announced: KeyValues<boolean>;
  #error: string | null = null;

  constructor(
    private readonly settings: AppConfig["icat"],
    private readonly root: string,
    private readonly store: Store,
    private readonly log: Log,
  ) {
    this.#messages = store.keyValues("icat_outbox");
    this.#tallies = store.keyValues("icat");
    this.#announced = store.keyValues("icat_proposals");
  }

  /** Tells ICAT of the proposal that is now at work, unless that is no news. Its logbook takes no entry before. */
  announce(beamline: string, proposal: string, rootPath: string, start = isoTime()): void {
    if (!this.settings || this.#tally().proposal === proposal) return;
    this.store.record(() => {
      this.#add("investigation", proposal, rootPath, investigationMessage({ beamline, proposal, start }));
      this.#announced.set(proposal, true);
      this.#tallies.set("tally", { ...this.#tally(), proposal });
    });
  }

  /** Does nothing on a site without ICAT. */
  register(registration: Registration): void {
    if (!this.settings) return;
    const { beamline, proposal, rootPath, start } = registration;
    // Its proposal may have been chosen before the site had ICAT.
    if (!this.#announced.get(proposal)) this.announce(beamline, proposal, rootPath, start);
    this.store.record(() => this.#add("dataset", proposal, rootPath, datasetMessage(registration)));
  }

  view(): OutboxView {
    const waiting = this.#messages.entries().sort(([a], [b]) => Number(a) - Number(b))
      .map(([, { xml: _xml, ...message }]) => message);
    return { configured: Boolean(this.settings), error: this.#error, sent: this.#tally().sent, waiting };
  }

  #add(kind: Message["kind"], proposal: string, root_path: string, xml: string): void {
    const tally = this.#tally();
    this.#messages.set(String(tally.queued), { kind, proposal, root_path, queued_time: isoTime(), xml });
    this.#tallies.set("tally", { ...tally, queued: tally.queued + 1 });
    this.task.ask();
  }

  #tally(): Tally {
    return this.#tallies.get("tally") ?? { queued: 0, sent: 0 };
  }

  async #send(signal: AbortSignal): Promise<boolean> {
    for (let message; (message = this.#messages.get(String(this.#tally().sent)));) {
      // A message that a crash could take back would be sent twice.
      await this.store.tryFlush();
      const error = await this.#offer(message, signal);
      signal.throwIfAborted();
      if (error !== null && error !== this.#error) {
        const kept = `Its messages (${this.#messages.count()}) are kept, and will be sent as soon as they can.`;
        this.log.warn("icat", `ICAT cannot be reached. ${error} ${kept}`);
      }
      this.#error = error;
      if (error !== null) return !this.settings;
      this.store.record(() => {
        const tally = this.#tally();
        this.#messages.set(String(tally.sent++), undefined);
        this.#tallies.set("tally", tally);
      });
      if (message.kind === "dataset") this.log.info("icat", `${message.root_path} has been sent to ICAT.`);
    }
    return true;
  }

  /** Tries each broker in turn. Returns what went wrong, or null once one has the message. */
  async #offer({ xml }: Message, signal: AbortSignal): Promise<string | null> {
    if (!this.settings) return "config/app.yml has no icat section any more.";
    const { brokers, queue, timeout_seconds, ca, tls = ca !== undefined, login } = this.settings;
    const errors: string[] = [];
    for (const broker of brokers) {
      try {
        const { deliver } = await import("./stomp.ts");
        const target = {
          address: broker,
          tls: tls ? { ca: ca && await readNamedFile(this.root, "icat.ca", ca) } : undefined,
          login: login
            ? { login: login.username, passcode: await readSecret(this.root, "icat.login.password", login.password) }
            : undefined,
        };
        signal.throwIfAborted();
        await deliver(target, `/queue/${queue}`, xml, timeout_seconds, signal);
        return null;
      } catch (error) {
        errors.push(`${broker}: ${messageOf(error).replace(/\.?$/, ".")}`);
      }
    }
    return errors.join(" ");
  }
}
