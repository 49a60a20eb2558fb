import { Failure, messageOf } from "../../base/errors.ts";
import { formatBytes } from "../../base/text.ts";
import { elementCount } from "../../model/dtype.ts";
import { attributes, literal, type TreeNode } from "../../model/tree.ts";
import { diskFile } from "../hdf5/disk-file.ts";
import { binaryLiteral } from "../nexus/h5map-values.ts";

const MAX_COPIED_BYTES = 256e6;

/**
 * h5wasm cannot make a dataset whose bytes stay in other files, so they are copied in. Where that cannot be done, the
 * dataset names the files instead.
 */
export function copyOfBinary(
  node: TreeNode & { type: "binary_copy" },
  admit: (path: string) => void,
  warn: (message: string) => void,
): TreeNode & { type: "dataset" } {
  const { numpyType, shape, parts } = node;
  try {
    const size = elementCount(shape) * Number(/\d+$/.exec(numpyType)?.[0]);
    if (!(size <= MAX_COPIED_BYTES)) throw new Failure("too_large", `They have over ${formatBytes(MAX_COPIED_BYTES)}.`);
    const bytes = new Uint8Array(size);
    let at = 0;
    for (const { file: path, offset, size } of parts) {
      admit(path);
      if (!Deno.statSync(path).isFile) throw new Failure("invalid", `${path} is not a plain file.`);
      using file = Deno.openSync(path);
      diskFile(file).read(bytes.subarray(at, at = Math.min(bytes.length, at + size)), offset);
    }
    return { type: "dataset", attributes: node.attributes, value: binaryLiteral(numpyType, bytes, shape) };
  } catch (error) {
    const files = parts.map(({ file }) => file);
    warn(`The raw files ${files.join(", ")} are named, and not copied. ${messageOf(error)}`);
    const facts = {
      external_dtype: numpyType,
      external_shape: shape.map(BigInt),
      external_offsets: parts.map(({ offset }) => BigInt(offset)),
    };
    return { type: "dataset", attributes: { ...node.attributes, ...attributes(facts) }, value: literal(files) };
  }
}
