// blissdata's `h5maps`: the trees that a publisher asks for, in place of a layout that is derived from `info`.
import { withContext } from "../../base/errors.ts";
import { isRecord, toJson } from "../../base/json.ts";
import { dirname, isAbsolute, resolve } from "../../base/path.ts";
import { elementCount } from "../../model/dtype.ts";
import { type ScanDocument, ScanState } from "../../model/scan.ts";
import {
  type Attributes,
  attributes,
  dataset,
  type FileTrees,
  group,
  type GroupNode,
  type Literal,
  softLink,
  type TreeNode,
} from "../../model/tree.ts";
import { malformed, readValue, writeValue } from "./h5map-values.ts";
import type { ScanProgress } from "./progress.ts";
import { isReferenceStream, referenceNode } from "./references.ts";

const MAX_TREE_DEPTH = 40;

type Plain = Record<string, unknown>;

function recordOf(value: unknown, what: string): Plain {
  if (value === undefined || value === null || isRecord(value)) return value ?? {};
  throw malformed(`Its ${what} must be a mapping.`);
}

function attributesOf(node: Plain): Attributes {
  return Object.fromEntries(
    Object.entries(recordOf(node.attributes, "attributes")).map(([name, value]) => [name, readValue(value)]),
  );
}

function numbers(list: unknown): number[] {
  return Array.isArray(list) ? list.map(Number) : [];
}

/**
 * h5wasm cannot make a virtual dataset. One that is a single source, whole and in the same shape, becomes a link to
 * that. Any other becomes a group with a link to each source, and the mapping as JSON.
 */
function virtualNode(node: Plain): TreeNode {
  const sources = (Array.isArray(node.virtual_sources) ? node.virtual_sources : []).map((source) =>
    recordOf(source, "source")
  );
  const links = sources.map(({ src_file: file, src_dataset: target }): TreeNode =>
    file === "." ? softLink(String(target)) : { type: "external_link", file: String(file), target: String(target) }
  );
  const shape = numbers(node.shape);
  const isWhole = (space: unknown): boolean => {
    const { start, count, block, stride } = recordOf(space, "selection");
    const lengths = numbers(count).map((length, axis) => length * (numbers(block)[axis] ?? 1));
    const dense = numbers(stride).every((step, axis) =>
      numbers(count)[axis] === 1 || step === (numbers(block)[axis] ?? 1)
    );
    return dense && !numbers(start).some(Boolean) && String(lengths) === String(shape);
  };
  if (sources.length === 1 && isWhole(sources[0]!.vspace) && isWhole(sources[0]!.src_space)) return links[0]!;
  const { attributes: _own, ...mapping } = node;
  const children = Object.fromEntries(links.map((link, index) => [`source_${String(index).padStart(6, "0")}`, link]));
  const list = group("NXcollection", { ...children, virtual_dataset: dataset(toJson(mapping)) });
  return { ...list, attributes: { ...attributesOf(node), ...list.attributes } };
}

class TreeReader {
  constructor(
    private readonly scan: ScanDocument,
    private readonly progress: ScanProgress,
    private readonly file: string,
  ) {}

  group(node: Plain, path: string): GroupNode {
    if (path.split("/").length > MAX_TREE_DEPTH) throw malformed(`${path} is deeper than ${MAX_TREE_DEPTH} groups.`);
    const tree: GroupNode = {
      type: "group",
      attributes: this.#at(path, () => attributesOf(node)),
      children: new Map(),
    };
    for (const [name, given] of Object.entries(this.#at(path, () => recordOf(node.children, "children")))) {
      // As in h5py, a name with slashes makes the groups on its way.
      const steps = name.split("/").filter((step) => step !== "" && step !== ".");
      if (steps.length === 0 || name.includes("\0")) {
        throw malformed(`${path}/ has a child named ${JSON.stringify(name)}.`);
      }
      const inner = `${path}/${steps.join("/")}`;
      const child = isRecord(given) && given.type === "group"
        ? this.group(given, inner)
        : this.#at(inner, () => this.#leaf(given));
      const parent = steps.slice(0, -1).reduce((parent, step) => {
        const next = parent.children.get(step) ?? { type: "group", attributes: {}, children: new Map() };
        if (next.type !== "group") throw malformed(`${inner} lies below something that is not a group.`);
        return parent.children.set(step, next), next;
      }, tree);
      if (child) parent.children.set(steps.at(-1)!, child);
    }
    return tree;
  }

  #at<T>(path: string, read: () => T): T {
    try {
      return read();
    } catch (error) {
      throw malformed(withContext(`The h5maps of ${this.file} are malformed at ${path || "/"}`, error).message);
    }
  }

  #leaf(given: unknown): TreeNode | undefined {
    const node = isRecord(given) ? given : { type: "dataset", value: given };
    switch (node.type) {
      case "soft_link":
        return softLink(String(node.target_path));
      case "external_link":
        return { type: "external_link", file: String(node.target_file), target: String(node.target_path) };
      case "virtual_dataset":
        return virtualNode(node);
      case "external_binary_dataset":
        return this.#binaryCopy(node);
      case "dataset":
      case undefined:
        return this.#dataset(node.value, attributesOf(node));
      default:
        return this.#dataset(node, {});
    }
  }

  #dataset(value: unknown, marks: Attributes): TreeNode | undefined {
    if (!isRecord(value) || value.type !== "stream") {
      return { type: "dataset", attributes: marks, value: readValue(value) };
    }
    const stream = String(value.stream);
    if (isReferenceStream(this.scan, stream)) return referenceNode(this.scan, stream, this.progress, this.file);
    return { type: "stream", attributes: marks, stream };
  }

  /** The files are complete only when the scan is. */
  #binaryCopy(node: Plain): TreeNode | undefined {
    if (this.progress.state !== ScanState.CLOSED) return undefined;
    const parts = (Array.isArray(node.files) ? node.files : []).map((part) => recordOf(part, "file")).map((
      { name, offset, size },
    ) => (
      {
        file: resolve(dirname(this.file), String(name)),
        offset: Number(offset),
        size: size === null || size === undefined ? Infinity : Number(size),
      }
    ));
    const shape = numbers(node.shape);
    if (!Number.isSafeInteger(elementCount(shape))) throw malformed("Its shape is not a list of whole numbers.");
    return { type: "binary_copy", attributes: attributesOf(node), numpyType: String(node.dtype), shape, parts };
  }
}

export function publishedTrees(scan: ScanDocument, progress: ScanProgress): FileTrees {
  const trees = Object.entries(recordOf(scan.info.h5maps, "h5maps")).map(([file, root]) => {
    if (!isAbsolute(file)) {
      throw malformed(`The h5maps name the file ${JSON.stringify(file)}, which is not an absolute path.`);
    }
    const tree = new TreeReader(scan, progress, resolve(file)).group(recordOf(root, "tree"), "");
    tree.attributes = { ...attributes({ file_time: scan.info.start_time?.toString() }), ...tree.attributes };
    return [resolve(file), tree] as const;
  });
  // The scan's own file says when it is finished, so it is completed after those that it links to.
  const isMain = (file: string): number => Number(file === resolve(scan.id.path ?? "/"));
  return new Map(trees.sort(([a], [b]) => isMain(a) - isMain(b)));
}

/**
 * Our trees as `h5maps`. A map of a mesh is a copy, and `gridOf` supplies it. blisswriter refuses a stream of JSON,
 * so that is left out.
 */
export function toH5maps(
  trees: FileTrees,
  scan: ScanDocument,
  gridOf: (node: TreeNode & { type: "grid" }) => Literal,
): Plain {
  const each = <T>(entries: Iterable<[string, T]>, convert: (item: T) => unknown): Plain =>
    Object.fromEntries(
      [...entries].map(([name, item]) => [name, convert(item)]).filter(([, item]) => item !== undefined),
    );
  function convert(node: TreeNode): Plain | undefined {
    if (node.type === "soft_link" || node.type === "hard_link") return { type: "soft_link", target_path: node.target };
    if (node.type === "external_link") {
      return { type: "external_link", target_file: node.file, target_path: node.target };
    }
    const marks = each(Object.entries(node.attributes), writeValue);
    if (node.type === "group") return { type: "group", attributes: marks, children: each(node.children, convert) };
    if (
      node.type === "binary_copy" || (node.type === "stream" && scan.streams[node.stream]!.encoding.type === "json")
    ) return undefined;
    const value = node.type === "stream"
      ? { type: "stream", stream: node.stream }
      : writeValue(node.type === "grid" ? gridOf(node) : node.value);
    return { type: "dataset", attributes: marks, value };
  }
  return each(trees, convert);
}
