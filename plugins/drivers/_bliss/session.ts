import { Calls } from "./calls.ts";
import { Counts } from "./counters.ts";
import { GroupMoves } from "./group-moves.ts";
import { BlissObject } from "./object.ts";
import { type Options, Rest } from "./rest.ts";

/** What the devices of one controller share. */
export class Session {
  readonly calls: Calls;
  readonly counts: Counts;
  readonly groups: GroupMoves;

  #objects = new Map<string, BlissObject>();

  constructor(options: Options) {
    this.calls = new Calls(new Rest(options));
    this.counts = new Counts(this.calls);
    this.groups = new GroupMoves(this.calls);
  }

  /** For a device that is being connected. It asks nothing yet, so that a stop waits for no other request. */
  object(name: string): BlissObject {
    const object = this.#objects.get(name) ?? new BlissObject(this.calls, name);
    this.#objects.set(name, object);
    object.identified = false;
    return object;
  }
}
