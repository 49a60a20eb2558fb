/** BLISS's rule for a name in the file: each run of other characters becomes one underscore. */
export function nexusName(name: string): string {
  return name.replace(/[^A-Za-z0-9_]+/g, "_") || "_";
}

/** Gives out the names of one group. Originals that would collide get `_2`, `_3` and so on. */
export class Names {
  #given = new Map<string, string>();
  #taken: Set<string>;

  constructor(reserved: Iterable<string> = [], private readonly clean: (name: string) => string = nexusName) {
    this.#taken = new Set(reserved);
  }

  /** The same `identity` always gets the same name. */
  for(original: string, identity = original): string {
    let name = this.#given.get(identity);
    if (name !== undefined) return name;
    const clean = this.clean(original);
    name = clean;
    for (let number = 2; this.#taken.has(name); number++) name = `${clean}_${number}`;
    this.#taken.add(name);
    this.#given.set(identity, name);
    return name;
  }
}

/** Metadata keeps its names as far as HDF5 allows: only what would make a path is replaced. */
export function linkName(name: string): string {
  return name === "" || name === "." ? "_" : name.replace(/[/\0]/g, "_");
}

/** For each `a:b:c`, the shortest tail that tells it from the others. */
export function shortestNames(fullNames: string[]): Map<string, string> {
  const short = new Map<string, string>();
  for (let parts = 1, open = [...new Set(fullNames)]; open.length > 0; parts++) {
    const taken = new Set(short.values());
    for (const [tail, names] of Map.groupBy(open, (name) => name.split(":").slice(-parts).join(":"))) {
      const unique = names.length === 1 && !taken.has(tail);
      for (const name of names) if (unique || parts > name.split(":").length) short.set(name, tail);
    }
    open = open.filter((name) => !short.has(name));
  }
  return short;
}
