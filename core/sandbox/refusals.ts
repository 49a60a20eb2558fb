// Turns a refusal of the runtime's or the kernel's back into the grant that is missing.
import { exists, unlessAbsent } from "../base/files.ts";
import { dirname, fileURLToPath, isWithin, resolve } from "../base/path.ts";
import { shipped } from "../base/self.ts";
import type { ResolvedGrants } from "./grants.ts";

const BY_RUNTIME = /(?:NotCapable: )?Requires (\w+) access(?: to (.+?))?, (?:run again with|specify) [^\n]*/;

/** As Deno's own calls, Node's, and the loader of modules word it: with the operation and the paths, in some order. */
const BY_KERNEL = /(?<=^|:\d+: )(?:(?!:\d+: ).)*?(?:Permission denied \(os error 13\)|EACCES).*/s;
const NAMED_PATH = /'([^']+)'|(file:\/\/[^\s'"]*[^\s'".,:])/g;
const WRITING = /\b(writefile|write|mkdir|remove|rename|copy(file)?|symlink|link|unlink|rmdir|truncate|tmpfile)\b/i;

const VERBS: Record<string, string> = { read: "read", write: "write", net: "connect to", env: "read the variable" };

function advice(kind: string, target: string | undefined, link: string | undefined, { spec }: ResolvedGrants): string {
  const remedy = `permissions.${kind} in ${spec.configLabel}`;
  if (link) {
    return `No grant to ${kind} ${target}: ${link} is a symbolic link that leads out of the grants. ` +
      `Add its target to ${remedy}, and use that path.`;
  }
  if (kind === "run") return `No grant to run ${target ?? "a program"}: plugins can never start programs.`;
  if (!(kind in VERBS)) return `No grant for ${kind} access${target ? ` to ${target}` : ""}: plugins never have it.`;
  if (!target) return `No grant for unlimited ${kind} access. Name what is needed under ${remedy}.`;
  return `No grant to ${VERBS[kind]} ${target}. Add it to ${remedy}.`;
}

/** The last symbolic link on the way to a path, below the granted folders. */
function linkOnWay(path: string, folders: string[]): string | undefined {
  if (folders.includes(path) || !folders.some((folder) => isWithin(folder, path))) return undefined;
  return unlessAbsent(() => Deno.lstatSync(path))?.isSymlink ? path : linkOnWay(dirname(path), folders);
}

/** Undefined if the paths are within the grants, so that it is the file's own mode that refuses. */
function explainKernel(text: string, grants: ResolvedGrants): string | undefined {
  const writing = WRITING.test(text.replace(NAMED_PATH, ""));
  for (const [, plain, url] of text.matchAll(NAMED_PATH)) {
    const path = resolve(grants.spec.siteRoot, plain ?? fileURLToPath(url!));
    // An `open` does not say what it was for.
    for (const kind of writing ? ["write"] as const : ["read", "write"] as const) {
      const link = linkOnWay(path, grants[kind]);
      const granted = grants[kind].some((folder) => isWithin(folder, path));
      if (link || !granted) return advice(kind, JSON.stringify(plain ?? path), link, grants);
    }
  }
}

/** Until 0.2.0 a site had every built-in file, and its own plugins could import those. */
function explainAbsence(message: string): string {
  const [, path] = /Module not found "((?:plugins|policies)\/[\w/-]+\.ts)"/.exec(message) ?? [];
  if (!path || !exists(shipped(path)) || message.includes("gimlet eject")) return message;
  return `${message} It is built in, and \`gimlet eject ${path}\` copies it into the site.`;
}

/** Replaces the runtime's advice, which is about its own flags, with the grant that the operator can give. */
export function explainRefusal(message: string, grants: ResolvedGrants): string {
  const explained = explainAbsence(message).replace(BY_RUNTIME, (_all, kind: string, target: string | undefined) => {
    const path = target?.replace(/^"|"$/g, "") ?? "";
    const link = kind === "read" || kind === "write" ? grants.links.find((link) => isWithin(link, path)) : undefined;
    return advice(kind, target, link, grants);
  });
  if (!grants.process.confinedTo || !/os error 13|EACCES/.test(explained)) return explained;
  return explained.replace(BY_KERNEL, (text) => {
    try {
      return explainKernel(text, grants) ?? text;
    } catch {
      // The plugin may have put any text there, and what cannot be looked up is shown as it is.
      return text;
    }
  });
}
