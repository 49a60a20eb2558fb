import { Failure } from "../../base/errors.ts";
import { quote, suggest } from "../../base/text.ts";
import type { Backend, GroupFacts } from "./backend.ts";
import { Dataset } from "./dataset.ts";
import { type Found, Locator } from "./locator.ts";
import { type OpenOptions, Session } from "./file-session.ts";
import { type Attributes, attributesOf } from "./values.ts";

const namesIn = ({ node }: Found): string[] => node?.kind === "group" ? node.names ?? [] : [];

/** Names that lead to groups and datasets. Links are followed. `attrs` are as last seen; `refresh` looks again. */
export class Group implements AsyncIterable<string> {
  readonly kind = "group";
  attrs: Attributes;

  #session: Session;

  constructor(session: Session, readonly name: string, facts: GroupFacts) {
    this.#session = session;
    this.attrs = attributesOf(facts.attrs);
  }

  async refresh(): Promise<this> {
    this.attrs = (await this.group(".")).attrs;
    return this;
  }

  /** What is at a path, from here or, with a leading slash, from the root. A dynamic file waits for it. */
  async get(path: string): Promise<Group | Dataset> {
    const locator = this.#locate(path);
    const found = await this.#session.wait(quote(locator.path), () => locator.find({ attrs: true }), {
      enough: ({ node, progress }) => node !== undefined || progress === "finished",
    });
    const { node } = found;
    if (!node) throw await this.#absence(locator.path);
    if (node.kind === "group") return new Group(this.#session, locator.path, node);
    return new Dataset(this.#session, locator, { ...found, node });
  }

  /** `get`, for a path that must be a group. */
  async group(path: string): Promise<Group> {
    const node = await this.get(path);
    if (node.kind === "group") return node;
    throw new Failure("invalid", `${quote(node.name)} is a dataset, not a group. Use dataset().`);
  }

  /** `get`, for a path that must be a dataset. */
  async dataset(path: string): Promise<Dataset> {
    const node = await this.get(path);
    if (node.kind === "dataset") return node;
    const names = await node.keys();
    throw new Failure("invalid", `${quote(node.name)} is a group, not a dataset. ${suggest("data", names)}`);
  }

  /** Whether `get` would find something now. It does not wait for it. */
  async has(path: string): Promise<boolean> {
    const locator = this.#locate(path);
    return (await this.#session.wait(quote(locator.path), () => locator.find({}))).node !== undefined;
  }

  /** The names that are there now. It does not wait for more. */
  keys(): Promise<string[]> {
    return this.#namesAt(this.name);
  }

  /** Each name once. In a dynamic file this goes on until the scan is prepared, and for ever in the root. */
  async *[Symbol.asyncIterator](): AsyncGenerator<string, void> {
    const locator = this.#locate(".");
    const given = new Set<string>();
    const ended = ({ progress }: Found): boolean => !this.#session.dynamic || (progress ?? "started") !== "started";
    const awaited = this.name === "/" ? "another scan" : `the names in ${quote(this.name)}`;
    while (true) {
      const found = await this.#session.wait(awaited, () => locator.find({ names: true }), {
        enough: (found) => ended(found) || namesIn(found).some((name) => !given.has(name)),
      });
      for (const name of namesIn(found).filter((name) => !given.has(name))) {
        given.add(name);
        yield name;
      }
      if (ended(found)) return;
    }
  }

  /** The names of the loop, each with what `get` gives for it. */
  async *entries(): AsyncGenerator<[string, Group | Dataset], void> {
    for await (const name of this) yield [name, await this.get(name)];
  }

  async *values(): AsyncGenerator<Group | Dataset, void> {
    for await (const name of this) yield await this.get(name);
  }

  #locate(path: string): Locator {
    if (typeof path !== "string") throw new Failure("invalid", `A path is a text, such as "1.1/title", not ${path}.`);
    const names = `${path.startsWith("/") ? "" : this.name}/${path}`.split("/").filter((name) => name && name !== ".");
    return new Locator(this.#session, `/${names.join("/")}`);
  }

  async #namesAt(path: string): Promise<string[]> {
    const locator = this.#locate(path);
    return namesIn(await this.#session.wait(quote(path), () => locator.find({ names: true })));
  }

  /** Names the first part of the path that is not there, and what is there in its place. */
  async #absence(path: string): Promise<Failure> {
    const cut = path.lastIndexOf("/");
    const [parent, name] = [path.slice(0, cut) || "/", path.slice(cut + 1)];
    if (!await this.has(parent)) return await this.#absence(parent);
    const names = await this.#namesAt(parent);
    const hint = names.includes(name)
      ? "It is a link to something that is gone, or a named type."
      : suggest(name, names);
    return new Failure("missing", `${this.#session.file} has no ${quote(path)}. ${hint}`);
  }
}

/** The root group. It holds no file open, so closing only ends the waits and refuses further reads. */
export class DataFile extends Group implements Disposable {
  readonly filename: string;

  #session: Session;

  constructor(session: Session, facts: GroupFacts) {
    super(session, "/", facts);
    [this.#session, this.filename] = [session, session.file];
  }

  close(): void {
    this.#session.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }
}

/** A dynamic file is waited for until it exists. */
export async function openWith(backend: Backend, file: string, options: OpenOptions = {}): Promise<DataFile> {
  const session = new Session(backend, file, options);
  const { node } = await session.wait("the root", () => session.look({ file, path: "/", attrs: true }));
  return new DataFile(session, node as GroupFacts);
}
