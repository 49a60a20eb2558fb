// blissdata's `h5maps`: the trees that a publisher asks for, in place of a layout that is derived from `info`.
import { withContext } from "../../base/errors.ts";
import { isRecord } from "../../base/json.ts";
import { dirname, isAbsolute, resolve } from "../../base/path.ts";
import { elementCount } from "../../model/dtype.ts";
import { nativeType } from "../../model/numpy.ts";
import { type ScanDocument, ScanState } from "../../model/scan.ts";
import {
  type Attributes,
  attributes,
  type FileTrees,
  type GroupNode,
  type Literal,
  type Mapping,
  type Slab,
  softLink,
  type TreeNode,
} from "../../model/tree.ts";
import { malformed, readValue, writeValue } from "./h5map-values.ts";
import type { ScanProgress } from "./progress.ts";
import { isReferenceStream, listOfFiles, referenceNode, wayTo } from "./references.ts";
import { isStack } from "./stacks.ts";
import { sizeOfSlab } from "./virtual.ts";

const MAX_TREE_DEPTH = 40;
/** HDF5's own limit. */
const MAX_RANK = 32;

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

function slabOf(given: unknown, within?: number[]): Slab {
  const { start, count, stride, block } = recordOf(given, "selection");
  const ones = numbers(start).map(() => 1);
  const slab = {
    start: numbers(start),
    count: numbers(count),
    stride: numbers(stride ?? ones),
    block: numbers(block ?? ones),
  };
  const rank = within?.length ?? slab.start.length;
  const areCounts = (list: number[]): boolean =>
    list.length === rank && list.every((n) => Number.isSafeInteger(n) && n >= 0);
  if (rank < 1 || rank > MAX_RANK || !Object.values(slab).every(areCounts)) {
    throw malformed("A selection needs a whole number for each axis, in each of its lists.");
  }
  slab.start.forEach((first, axis) => {
    const [count, stride, block] = [slab.count[axis]!, slab.stride[axis]!, slab.block[axis]!];
    if (count > 1 && stride < block) throw malformed("The blocks of a selection overlap.");
    if (count && first + (count - 1) * stride + block > (within?.[axis] ?? Infinity)) {
      throw malformed("A selection reaches past the dataset's shape.");
    }
    slab.stride[axis] = Math.max(1, stride);
  });
  return slab;
}

/** HDF5 takes a mapping on trust, and fails only when it is read. So each is checked here. */
function virtualNode(node: Plain, own: string): TreeNode {
  const shape = numbers(node.shape);
  if (!shape.length || !shape.every((length) => Number.isSafeInteger(length) && length >= 0)) {
    throw malformed("Its shape is not a list of whole numbers.");
  }
  nativeType(String(node.dtype));
  const mappings = (Array.isArray(node.virtual_sources) ? node.virtual_sources : []).map((given): Mapping => {
    const { src_file: file, src_dataset: path, src_space, vspace } = recordOf(given, "source");
    const [from, to] = [slabOf(src_space), slabOf(vspace, shape)];
    if (sizeOfSlab(from) !== sizeOfSlab(to)) throw malformed("A source's two selections differ in size.");
    if (typeof file !== "string" || typeof path !== "string" || !file || !path || (file + path).includes("\0")) {
      throw malformed("A source needs the names of a file and of a dataset.");
    }
    return { file: file === own ? "." : wayTo(own, file), path, from, to };
  }).filter(({ to }) => sizeOfSlab(to) > 0);
  return { type: "virtual", attributes: attributesOf(node), numpyType: String(node.dtype), shape, mappings };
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
        return virtualNode(node, this.file);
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
 * and makes no virtual dataset. So such streams and a mesh's stacks are left out, and frames are a list of files.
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
    if (node.type === "virtual") {
      const files = node.mappings.map(({ file, path, to }) => ({ file, path, first: to.start[0]! }));
      return convert(listOfFiles(files, node.shape[0]!, true));
    }
    if (node.type === "group" && isStack(node)) return undefined;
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
