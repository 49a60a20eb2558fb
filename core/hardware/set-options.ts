import { isDeepStrictEqual } from "node:util";
import type { ControllerConfig } from "../base/config/hardware-config.ts";
import type { KeyValues, Store } from "../base/store/store.ts";

type Options = Record<string, unknown>;

/** The options of calculations that have been set while the agent ran. */
export class SetOptions {
  /** `over` are the options that hardware.yml had then. */
  #stored: KeyValues<{ driver: string; values: Options; over: Options }>;

  constructor(private readonly store: Store) {
    this.#stored = store.keyValues("options");
  }

  /** An option that has been edited in the file since has the file's value. */
  of(controller: string, { driver, options }: ControllerConfig): Options {
    const stored = this.#stored.get(controller);
    if (stored?.driver !== driver) return {};
    return Object.fromEntries(
      Object.entries(stored.values).filter(([key]) => isDeepStrictEqual(stored.over[key], options[key])),
    );
  }

  async keep(controller: string, { driver, options }: ControllerConfig, values: Options): Promise<void> {
    await this.store.transaction(() => this.#stored.set(controller, { driver, values, over: options }));
  }
}
