// Where set-ups are kept. Each proposal has its own, and all have those that staff saved outside any session.
import { type ComponentContext, refuse, type Scan, strictString } from "gimlet";

const VERSION = 1;

/** As many values as a plugin's storage holds. */
const MOST = 1000;

export const Name = strictString("words", 80);

export type Positions = Awaited<ReturnType<Scan["startPositions"]>>;

export interface Setup {
  version: number;
  name: string;
  time: number;
  user: string;
  proposal: string | null;
  positions: Positions;
}

interface User {
  name: string;
  staff: boolean;
  proposal?: string;
}

const keyOf = (proposal: string | null | undefined, name: string): string => `${proposal ?? ""}/${name.normalize()}`;

/** The set-ups that one user has. */
export class Shelf {
  constructor(private readonly storage: ComponentContext["storage"], private readonly user: User) {}

  /** Newest first. */
  async list(): Promise<Setup[]> {
    const prefixes = [keyOf(this.user.proposal, ""), keyOf(null, "")];
    const keys = (await this.storage.keys()).filter((key) => prefixes.some((prefix) => key.startsWith(prefix)));
    const names = new Set(keys.map((key) => key.slice(key.indexOf("/") + 1)));
    const found = await Promise.all([...names].map((name) => this.#stored(name)));
    return found.filter((setup) => setup !== undefined).sort((a, b) => b.time - a.time);
  }

  async find(name: string): Promise<Setup | undefined> {
    const setup = await this.#stored(name);
    if (setup && setup.version > VERSION) refuse(`The set-up "${name}" is from a newer Gimlet. Start that one.`);
    return setup;
  }

  async notFound(name: string): Promise<string> {
    const names = (await this.list()).slice(0, 10).map((setup) => setup.name);
    return `There is no set-up "${name}". ${names.length ? `The newest are ${names.join(", ")}.` : "Save one first."}`;
  }

  /** Why the name cannot be saved under. */
  async objection(name: string, replace: boolean): Promise<string | undefined> {
    if (!this.user.proposal && !this.user.staff) return "Select a beamline session first.";
    const old = await this.find(name);
    if (!old) {
      const isFull = (await this.storage.keys()).length >= MOST;
      return isFull ? `The site has ${MOST} set-ups, which is the most. Remove one, or replace one.` : undefined;
    }
    const taken = `${old.user} has saved a set-up "${name}"`;
    if (old.proposal !== (this.user.proposal ?? null)) return `${taken} for all proposals. Choose another name.`;
    return replace ? undefined : `${taken} already. Choose another name, or give replace=true.`;
  }

  /** Gives the one that it has replaced. */
  async save(name: string, positions: Positions, replace: boolean): Promise<Setup | undefined> {
    const objection = await this.objection(name, replace);
    if (objection) refuse(objection);
    const { name: user, proposal = null } = this.user;
    const old = await this.find(name);
    const setup: Setup = { version: VERSION, name, time: Date.now() / 1000, user, proposal, positions };
    await this.storage.set(keyOf(proposal, name), setup);
    return old;
  }

  remove({ proposal, name }: Setup): Promise<void> {
    return this.storage.set(keyOf(proposal, name), undefined);
  }

  async #stored(name: string): Promise<Setup | undefined> {
    return await this.storage.get<Setup>(keyOf(this.user.proposal, name)) ?? await this.storage.get(keyOf(null, name));
  }
}
