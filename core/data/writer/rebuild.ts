import type { TreeNode } from "../../model/tree.ts";

/** The node at `path` for writing anew, with links in place of its streams. A stream that is not `filled` is left out. */
export function aroundStreams(node: TreeNode, path: string, filled: readonly string[]): TreeNode | undefined {
  if (node.type === "stream") return filled.includes(path) ? { type: "hard_link", target: path } : undefined;
  if (node.type !== "group") return node;
  const children = [...node.children].flatMap(([name, child]): [string, TreeNode][] => {
    const kept = aroundStreams(child, `${path}/${name}`, filled);
    return kept ? [[name, kept]] : [];
  });
  return { ...node, children: new Map(children) };
}
