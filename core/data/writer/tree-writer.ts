import { isDeepStrictEqual } from "node:util";
import { Failure } from "../../base/errors.ts";
import type { Compression } from "../../base/config/app-config.ts";
import type { DataEvent, StreamDefinition } from "../../model/scan.ts";
import { type Attributes, type GroupNode, type Literal, literal, type TreeNode, walk } from "../../model/tree.ts";
import { isPlain } from "../hdf5/new-entry.ts";
import type { OpenFile } from "../hdf5/open-files.ts";
import { changeAttributes } from "./attributes.ts";
import { copyOfBinary } from "./binary-copy.ts";
import { foldGrid } from "./grid.ts";
import { aroundStreams } from "./rebuild.ts";
import { StreamDataset } from "./stream-dataset.ts";

export interface TreeOptions {
  streams: Record<string, StreamDefinition>;
  compression: Compression;
  /** An earlier attempt may have written part of this scan. */
  resume: boolean;
  /** What the file has of this scan is removed first. */
  anew?: boolean;
  onGap?(message: string): void;
  admit?(path: string): void;
  warn(message: string): void;
}

/** The file has this very scan, finished, from a writer that we know nothing of. */
export class AlreadySaved extends Error {}

export type Stage = "running" | "closing" | "closed";

/** Readers take this name to mean that everything else is there, so it is written in a commit of its own. */
const LAST_NAME = "end_time";

interface Attached {
  dataset: StreamDataset;
  stream: string;
}

/** Brings one file in line with one scan's tree. Writing a tree again, even after a crash, adds nothing twice. */
export class TreeWriter {
  #written = new Map<string, TreeNode>();
  /** The children of the root that this writer has made. */
  #founded = new Set<string>();
  /** The groups that an earlier attempt has completed. Readers rely on them, so they are not written again. */
  #finished = new Set<string>();
  /** What the file has in a form that the tree no longer has. */
  #outdated = new Set<string>();
  #attached = new Map<string, Attached>();
  #byStream = new Map<string, StreamDataset[]>();

  /** The file's count of commits when this writer first wrote to it. */
  #firstWrite = Infinity;
  #cleared = false;

  constructor(readonly file: OpenFile, private readonly options: TreeOptions) {}

  /** Whether a reader may know the scan already. Any scan's commit shows what the others have written. */
  get mayBeSeen(): boolean {
    return this.options.resume || this.file.commits > this.#firstWrite;
  }

  /** Connects the tree's streams to their datasets, and refuses an entry that belongs to another scan. */
  attach(tree: GroupNode): void {
    if (this.options.anew && !this.#cleared) this.#clear(tree);
    this.#attachGroup(tree, "", true);
    if (this.#written.size === 0) this.file.newcomers.set(this, () => this.#writeGroup(tree, "", false, "running"));
  }

  detach(): void {
    this.file.newcomers.delete(this);
  }

  #clear(tree: GroupNode): void {
    this.#cleared = true;
    for (const [name, node] of tree.children) {
      if (node.type !== "group" || !this.file.listing("").has(name)) continue;
      this.#claimGroup(`/${name}`, node);
      this.#finished.clear();
      if (this.file.replaceInRoot(name, () => {})) continue;
      throw new Failure(
        "invalid",
        `${this.file.path} is of another make, so /${name} cannot be replaced. Move the file away.`,
      );
    }
  }

  #attachGroup(group: GroupNode, path: string, present: boolean): void {
    for (const [name, node] of group.children) {
      const child = `${path}/${name}`;
      const exists = present && this.file.listing(path).has(name);
      if (node.type === "group" && exists) this.#claimGroup(child, node);
      if (this.#finished.has(child)) continue;
      if (node.type === "group") this.#attachGroup(node, child, exists);
      else if (node.type === "stream" && !this.#attached.has(child)) this.#attachStream(child, node, exists);
    }
  }

  add(event: DataEvent): void {
    for (const dataset of this.#byStream.get(event.stream) ?? []) dataset.add(event);
  }

  seal(stream: string, count: number): void {
    for (const dataset of this.#byStream.get(stream) ?? []) dataset.expect(count);
  }

  /** Writes the streams that have gathered enough points, without committing. */
  spill(tree: GroupNode): void {
    const full = [...this.#attached.values()].filter(({ dataset }) => dataset.wantsWriting);
    if (full.some(({ dataset }) => !dataset.exists)) this.#writeRoot(tree, "running");
    for (const { dataset } of full) dataset.write(false);
  }

  /** Writes the tree and all waiting points, without committing. */
  write(tree: GroupNode, stage: Stage): void {
    this.#writeRoot(tree, stage);
    for (const [path, { dataset, stream }] of this.#attached) {
      if (dataset.exists) dataset.write(true);
      if (dataset.exists && dataset.gaps.length) this.#markGaps(path, stream, dataset.gaps.splice(0));
    }
    if (stage !== "closed") return;
    for (const [name, paths] of Map.groupBy(this.#outdated, (path) => path.split("/")[1]!)) {
      if (this.#rebuild(tree, name)) continue;
      this.options.warn(
        `${paths.join(", ")} in ${this.file.path} cannot be removed or replaced, and keep their first form.`,
      );
    }
  }

  /** Nothing below the root can be removed, so a whole entry is written anew, around the streams that it has. */
  #rebuild(tree: GroupNode, name: string): boolean {
    const filled = [...this.#attached].filter(([path, { dataset }]) => dataset.exists && path.split("/")[1] === name)
      .map(([path]) => path);
    const nodes = new Map(walk(tree));
    const isShared = ([path, { type }]: [string, TreeNode]): boolean =>
      type === "group" && path.split("/")[1] === name &&
      [...this.file.listing(path)].some((child) => !this.#written.has(`${path}/${child}`));
    if (
      !this.#founded.has(`/${name}`) || [...this.#written].some(isShared) ||
      filled.some((path) => nodes.get(path)?.type !== "stream")
    ) return false;
    return this.file.replaceInRoot(name, (successor) => {
      const entry = tree.children.has(name) ? aroundStreams(tree.children.get(name)!, `/${name}`, filled) : undefined;
      const children = new Map(entry ? [[successor, entry]] : []);
      new TreeWriter(this.file, this.options).write({ type: "group", attributes: {}, children }, "closed");
    });
  }

  /** Readers list entries in the order of their creation, so scans that began earlier go in first. */
  #writeRoot(tree: GroupNode, stage: Stage): void {
    for (const [writer, enter] of this.file.newcomers.has(this) ? this.file.newcomers : []) {
      this.file.newcomers.delete(writer);
      if (writer === this) break;
      try {
        enter();
      } catch { /* That scan meets its error again when it writes for itself. */ }
    }
    this.#writeGroup(tree, "", false, stage);
  }

  #claimGroup(path: string, node: GroupNode): void {
    if (this.#written.has(path)) return;
    const start = node.children.get("start_time");
    const ours = start?.type === "dataset" && Array.isArray(start.value.data) ? start.value.data[0] : undefined;
    if (!this.file.h5.isGroup(path)) throw this.#taken(path);
    const known = ours !== undefined && this.file.listing(path).has("start_time");
    if (known && this.file.h5.readText(`${path}/start_time`) !== ours) throw this.#taken(path);
    if (!known || !this.file.listing(path).has(LAST_NAME)) return;
    if (!this.options.resume) throw new AlreadySaved(`${path} is saved already.`);
    this.#finished.add(path);
  }

  #taken(path: string): Failure {
    return new Failure("invalid", `${this.file.path} already has ${path} from another scan, and it was left as it is.`);
  }

  #attachStream(path: string, node: TreeNode & { type: "stream" }, exists: boolean): void {
    const { streams, compression, resume } = this.options;
    const definition = Object.hasOwn(streams, node.stream) ? streams[node.stream] : undefined;
    if (!definition) {
      throw new Failure("invalid", `${path} is to hold the stream ${node.stream}, which the scan lacks.`);
    }
    if (exists && !resume) throw this.#taken(path);
    const dataset = new StreamDataset(this.file.h5, path, definition, compression, node.expectedPoints);
    if (exists) dataset.resume();
    this.#attached.set(path, { dataset, stream: node.stream });
    this.#byStream.set(node.stream, [...this.#byStream.get(node.stream) ?? [], dataset]);
  }

  #writeGroup(group: GroupNode, path: string, isNew: boolean, stage: Stage): void {
    this.#firstWrite = Math.min(this.#firstWrite, this.file.commits);
    const names = this.file.listing(path, isNew);
    const before = this.#written.get(path);

    for (const [name, given] of group.children) {
      const child = `${path}/${name}`;
      if (this.#finished.has(child) || (given.type === "binary_copy" && stage !== "closed")) continue;
      const node = given.type === "binary_copy"
        ? copyOfBinary(given, this.options.admit ?? (() => {}), this.options.warn)
        : given;
      if (name === LAST_NAME && stage !== "closed") continue;
      if (!path && !names.has(name)) this.#found(name, node, stage);
      const exists = names.has(name);
      if (node.type === "group" && (!exists || (this.#written.get(child) ?? node).type === "group")) {
        if (!exists) this.file.h5.createGroup(child);
        names.add(name);
        this.#writeGroup(node, child, !exists, stage);
      } else if (exists ? this.#update(child, node, stage) : this.#create(child, node, stage)) {
        names.add(name);
        if ("attributes" in node) this.#writeAttributes(child, node.attributes, !exists, stage);
        this.#written.set(child, node);
      }
    }
    for (const name of before?.type === "group" ? before.children.keys() : []) {
      if (!group.children.has(name) && names.has(name)) this.#cannotChange(`${path}/${name}`);
    }
    this.#writeAttributes(path, group.attributes, isNew, stage);
    this.#written.set(path, group);
  }

  /** The plain parts of a new entry go into the file at once. The walk that follows adds the rest. */
  #found(name: string, node: TreeNode, stage: Stage): void {
    this.#founded.add(`/${name}`);
    if (node.type !== "group" || !this.file.h5.takesEntries || !isPlain(name, node)) return;
    this.file.h5.createEntry(name, this.#takePlainPart(node, `/${name}`, stage));
    this.file.listing("").add(name);
  }

  /** Notes it as written. */
  #takePlainPart(group: GroupNode, path: string, stage: Stage): GroupNode {
    const children = new Map<string, TreeNode>();
    for (const [name, node] of group.children) {
      const child = `${path}/${name}`;
      const plain = name === LAST_NAME && stage !== "closed" ? undefined : this.#asPlain(name, node, child, stage);
      if (!plain) continue;
      children.set(name, plain);
      this.#written.set(child, node);
    }
    const names = this.file.listing(path, true);
    for (const name of children.keys()) names.add(name);
    this.#written.set(path, group);
    return { ...group, children };
  }

  #asPlain(name: string, node: TreeNode, path: string, stage: Stage): TreeNode | undefined {
    if (node.type !== "stream") {
      if (!isPlain(name, node)) return undefined;
      return node.type === "group" ? this.#takePlainPart(node, path, stage) : node;
    }
    const as = (value: Literal): TreeNode => ({ type: "dataset", attributes: node.attributes, value });
    const fits = stage !== "running" && isPlain(name, as(literal(0)));
    const value = fits ? this.#attached.get(path)?.dataset.takeWhole() : undefined;
    return value && as(value);
  }

  /** Returns whether the node now exists. */
  #create(path: string, node: TreeNode, stage: Stage): boolean {
    const { h5 } = this.file;
    if (node.type === "dataset") h5.createDataset(path, node.value);
    else if (node.type === "soft_link") h5.createSoftLink(path, node.target);
    else if (node.type === "hard_link") h5.createHardLink(path, node.target);
    else if (node.type === "external_link") h5.createExternalLink(path, node.file, node.target);
    else if (node.type === "virtual") h5.createVirtual(path, node);
    else if (node.type === "grid") {
      const points = this.#attached.get(node.source)!.dataset.read();
      h5.createDataset(path, foldGrid(points, node.shape, node.backAndForth));
    } else if (node.type === "stream") {
      const dataset = this.#attached.get(path)?.dataset;
      if (!dataset || (!dataset.hasPoints && node.expectedPoints === undefined)) return false;
      dataset.create(stage !== "running");
    }
    return true;
  }

  /** Returns whether the file now has the node as it is given. */
  #update(path: string, node: TreeNode, stage: Stage): boolean {
    const before = this.#written.get(path);
    if (node.type === "dataset" && (before ?? node).type === "dataset") {
      // A replay of the scan's start must not undo what an earlier attempt wrote of its end.
      if (!before && stage === "running") return false;
      if (before?.type === "dataset" && isDeepStrictEqual(before.value, node.value)) return true;
      return this.file.h5.overwriteDataset(path, node.value) || this.#cannotChange(path);
    }
    const formOf = (node: TreeNode): unknown =>
      node.type === "virtual" ? { ...node, attributes: {} } : "attributes" in node ? node.type : node;
    const same = !before || isDeepStrictEqual(formOf(before), formOf(node));
    return same || this.#cannotChange(path);
  }

  #cannotChange(path: string): false {
    this.#outdated.add(path);
    return false;
  }

  #writeAttributes(path: string, attributes: Attributes, isNew: boolean, stage: Stage): void {
    const written = this.#written.get(path);
    const before = written && "attributes" in written ? written.attributes : {};
    const mayBeAhead = !written && stage === "running";
    changeAttributes(this.file.h5, path, { before, after: attributes, isNew, mayBeAhead });
  }

  /** Each gap gets an attribute of its own, so that one from an earlier attempt stays. */
  #markGaps(path: string, stream: string, gaps: [number, number][]): void {
    let number = this.file.h5.attributeNames(path).filter((name) => name.startsWith("missing_points")).length;
    for (const [start, stop] of gaps) {
      const name = number++ ? `missing_points_${number}` : "missing_points";
      this.file.h5.createAttribute(path, name, literal([BigInt(start), BigInt(stop)]));
      const message = `Points ${start} to ${stop - 1} of ${stream} were lost before they could be saved.`;
      this.options.warn(message);
      this.options.onGap?.(message);
    }
  }
}
