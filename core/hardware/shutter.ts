// A shutter has a state that its users want, and reasons why it must be shut. It is opened only while it is wanted
// open and there is no such reason, and closed only for a request or a reason.
import { abortable, endsWithin, Notifier, startTimer } from "../base/async.ts";
import { Failure, kindOf, messageOf } from "../base/errors.ts";
import type { Device, Owner } from "./device.ts";

/** A close for a reason first reads the shutter, to learn whether someone has closed it already. */
const LOOK_MS = 1000;
const RETRY_MS = 5000;

/** What a shutter needs of the gate. */
export interface ShutterParts {
  /** Resolves when the shutter has been seen there. Without an owner, it is for a suspension. */
  drive(open: boolean, by: Owner | undefined, signal: AbortSignal): Promise<void>;
  /** Reads it. One that cannot be read is marked as offline. */
  look(): Promise<unknown>;
  /** Whether Stop is in force. */
  isStopped(): boolean;
  /** It may be open although it should be shut, and nobody is waiting to hear of that. */
  onUnsafe(problem: string): void;
  /** `lost` is set when an owner that needs it open can no longer count on that. */
  onChange(lost: boolean): void;
}

/** That the shutter be open. */
interface Wish {
  /** The owners that have asked for it, and are still there. */
  askers: Set<Owner>;
  /** It outlasts them: it was made from outside, or by an owner that has ended. */
  kept: boolean;
  /** Stop was pressed while the shutter was open. Unless someone comes to need it, it is not opened again. */
  stopped: boolean;
  /** Whose opening has yet to succeed. */
  pending?: Owner;
  ended: AbortController;
}

export class Shutter {
  /** The owners whose scans need it open. They stay when someone else closes it, and so learn of that. */
  readonly owners = new Set<Owner>();
  /** Why it does not open again after a suspension. */
  stuck?: string;
  #wish?: Wish;
  #reason?: string;
  #closedBy = "";
  /** Where it was last left or seen. It is undefined while a command is under way. */
  #isOpen?: boolean;
  #command?: { open: boolean; overtaken: AbortController; done: Promise<void> };
  #looking = false;
  /** The last command was a close that failed, and it may have taken effect all the same. */
  #closeFailed = false;
  #cancelRetry?: () => void;
  #changed = new Notifier();

  constructor(readonly device: Device, private readonly parts: ShutterParts) {}

  /** Whether it is as it should be, and nothing more is coming. */
  get settled(): boolean {
    return !this.#command && !this.#looking && !this.#isDueToOpen;
  }

  /** Why a scan of this owner's would be in the dark. */
  objectionFor(owner: Owner): string | undefined {
    if (!this.owners.has(owner)) return undefined;
    const { name, offlineBecause } = this.device;
    if (!this.#wish) return `${name} ${this.#closedBy}, and the scan needs it open.`;
    return offlineBecause && `${name} is offline, so it may not be open: ${offlineBecause}`;
  }

  /** Resolves when it is open. While there is a reason against that, it waits if `waits` is set, and else refuses. */
  async open(owner: Owner, signal: AbortSignal, waits: boolean): Promise<void> {
    if (this.#wish && this.settled) await abortable(this.parts.look(), signal);
    signal.throwIfAborted();
    if (this.#reason && !waits) {
      // A scan that has lost it gets it back at the resumption.
      if (this.owners.size) this.#wanted().kept = true;
      const then = this.#wish ? "opens when scans are resumed" : "must stay shut until scans are resumed";
      throw new Failure("conflict", `${this.device.name} ${then}. ${this.#reason}`);
    }
    // Without a wish, what was last seen of it may be out of date.
    if (!this.#wish) this.#isOpen = undefined;
    const wish = this.#wanted();
    wish.askers.add(owner);
    if (!this.#isOpen) wish.pending ??= owner;
    this.owners.add(owner);
    this.#update();
    try {
      const isOpen = (): boolean => this.#isOpen === true && !this.#reason && this.settled;
      await this.#changed.until(isOpen, AbortSignal.any([signal, wish.ended.signal]));
    } catch (error) {
      this.withdraw(owner);
      // A failed opening is followed by a close, and the caller must find that done.
      if (!signal.aborted) await Promise.allSettled([this.#command?.done]);
      throw error;
    }
  }

  /** Anyone may close it. That ends the wish, whoever has made it. */
  close(owner: Owner): Promise<void> {
    this.owners.delete(owner);
    this.#endWish(`was closed by ${owner.actor ? owner.label : owner.user}`);
    const done = this.#isClosing() ? this.#command!.done : this.#start(false, owner);
    this.#update();
    return done;
  }

  /** Sets why it must be shut, or clears that. */
  setReason(reason: string | undefined): void {
    const isNew = reason !== undefined && this.#reason === undefined;
    this.#reason = reason;
    if (isNew) this.#closeForReason();
    this.#update();
  }

  /** A scan that is about to count needs a shutter that is open, whoever has opened it. */
  join(owner: Owner): void {
    if (!this.#wish && !this.#isOpen) return;
    if (this.#wish) this.#wanted();
    else this.#wanted().kept = true;
    this.owners.add(owner);
  }

  /** The owner has ended, and the shutter stays as it has left it. */
  release(owner: Owner): void {
    if (this.#wish?.askers.delete(owner)) this.#wish.kept = true;
    this.owners.delete(owner);
  }

  /** The owner has given up. What it wanted and has not got does not happen later, unless another wants it too. */
  withdraw(owner: Owner): void {
    if (this.#isOpen && !this.#reason) return this.release(owner);
    this.owners.delete(owner);
    const wish = this.#wish;
    if (wish?.pending === owner) wish.pending = [...wish.askers].find((other) => other !== owner);
    if (!wish?.askers.delete(owner) || wish.askers.size || wish.kept) return;
    if (this.owners.size) wish.kept = true;
    else this.#cancel("was given up", owner);
  }

  /** Keeps it shut if it is, unless a running owner wants it open. With `evenIfOwned`, also then. */
  keepShut(why: string, evenIfOwned = false): void {
    if (!this.#wish || (this.#isOpen && !this.#reason)) return;
    if (evenIfOwned || this.owners.size === 0) this.#cancel(why);
  }

  /** After Stop, nothing opens it. One that is open stays so. */
  setStopped(stopped: boolean): void {
    if (stopped) this.keepShut("was kept shut by Stop", true);
    if (this.#wish) this.#wish.stopped = stopped;
  }

  /** Takes note of a reading. A change that no command of ours explains has come from outside. */
  observe(): void {
    const { offlineBecause, shutterState } = this.device;
    if (offlineBecause) return this.parts.onChange(this.owners.size > 0);
    const isOpen = shutterState === "OPEN";
    if (this.#command || this.#isOpen === isOpen) return;
    const wasOpen = this.#isOpen;
    this.#isOpen = isOpen;
    if (isOpen) {
      // Nobody knows whether it was opened before Stop or after.
      const stopped = !this.#wish && this.parts.isStopped();
      Object.assign(this.#wanted(), { kept: true, stopped });
      if (this.#reason && !this.#looking) this.#closeUnlessClosing();
    } else if (wasOpen) {
      const how = this.#closeFailed ? "did not close as asked, and was found closed" : "was closed from outside Gimlet";
      this.#endWish(shutterState === "FAULT" ? "is at fault" : how);
    }
    this.#closeFailed = false;
    this.#update();
  }

  get #isDueToOpen(): boolean {
    return this.#wish !== undefined && !this.#reason && !this.#isOpen;
  }

  #isClosing(): boolean {
    return this.#command?.open === false;
  }

  #wanted(): Wish {
    this.#wish ??= { askers: new Set(), kept: false, stopped: false, ended: new AbortController() };
    this.#wish.stopped = false;
    return this.#wish;
  }

  #endWish(how: string, error: unknown = new Failure("conflict", `${this.device.name} ${how} meanwhile.`)): void {
    const wish = this.#wish;
    if (!wish) return;
    this.#wish = undefined;
    this.#closedBy = how;
    this.#clearStuck();
    wish.ended.abort(error);
    this.parts.onChange(this.owners.size > 0);
  }

  #cancel(why: string, by?: Owner): void {
    this.#endWish(why);
    if (this.#command?.open) this.#closeUnasked(by);
    this.#update();
  }

  async #closeForReason(): Promise<void> {
    this.#clearStuck();
    if (this.#looking || this.#isClosing()) return;
    if (!this.#command) {
      this.#looking = true;
      await endsWithin(LOOK_MS, this.parts.look());
      this.#looking = false;
    }
    if (this.#reason) this.#closeUnlessClosing();
    this.#update();
  }

  #closeUnlessClosing(): void {
    if (this.#isClosing()) return;
    if (this.#wish?.stopped) this.#endWish("was kept shut by Stop");
    this.#closeUnasked();
  }

  #closeUnasked(by?: Owner): void {
    this.#start(false, by).catch((error) => {
      const subject = this.#reason ? "A suspension could not close a shutter." : "A shutter may still be open.";
      this.parts.onUnsafe(`${subject} ${messageOf(error)}`);
    });
  }

  #update(): void {
    if (this.#isDueToOpen && !this.#command && !this.#looking && !this.#cancelRetry) {
      // Its failure ends the wish, and so reaches whoever is waiting.
      Promise.allSettled([this.#start(true, this.#wish!.pending)]);
    }
    this.#changed.notify();
    this.parts.onChange(false);
  }

  /** A close overtakes an opening. An opening waits for a close. */
  #start(open: boolean, by: Owner | undefined): Promise<void> {
    this.#command?.overtaken.abort(new Failure("aborted", `${this.device.name} was told to close meanwhile.`));
    this.#isOpen = undefined;
    const overtaken = new AbortController();
    const { promise: done, resolve } = Promise.withResolvers<void>();
    this.#command = { open, overtaken, done };
    resolve(this.#carryOut(open, by, overtaken.signal));
    return done;
  }

  async #carryOut(open: boolean, by: Owner | undefined, overtaken: AbortSignal): Promise<void> {
    let failure: { error: unknown } | undefined;
    await this.parts.drive(open, by, overtaken).catch((error) => failure = { error });
    if (overtaken.aborted) return;
    this.#command = undefined;
    // After a close that has failed it may be open, and finding it so must not count as a wish.
    const { shutterState, offlineBecause } = this.device;
    const mayBeOpen = shutterState !== "CLOSED" || offlineBecause !== undefined;
    this.#isOpen = !failure ? open : open ? shutterState === "OPEN" : mayBeOpen;
    this.#closeFailed = !open && failure !== undefined;
    if (open && failure) this.#failOpening(failure.error, by);
    else if (open) {
      this.#clearStuck();
      if (this.#wish) this.#wish.pending = undefined;
    }
    this.#update();
    if (failure) throw failure.error;
  }

  /** A front end may refuse for a while after the beam is back, so it is tried again for a scan that is waiting. */
  #failOpening(error: unknown, by: Owner | undefined): void {
    const { name } = this.device;
    if (by || this.owners.size === 0) {
      this.#endWish(`did not open (${messageOf(error).replace(/\.$/, "")})`, error);
      // The next scans would be made in the dark.
      if (!by) this.parts.onUnsafe(`${name} did not open again after a suspension. ${messageOf(error)}`);
    } else {
      this.stuck = messageOf(error);
      this.#cancelRetry = startTimer(RETRY_MS, () => {
        this.#cancelRetry = undefined;
        this.#update();
      });
    }
    if (kindOf(error) !== "unavailable") return;
    // An opening that was only late would else still take effect.
    this.#start(false, by).catch((error) => {
      if (this.device.shutterState !== "CLOSED") this.parts.onUnsafe(`${name} may be open. ${messageOf(error)}`);
    });
  }

  #clearStuck(): void {
    this.stuck = undefined;
    this.#cancelRetry?.();
    this.#cancelRetry = undefined;
  }
}
