// Passwords and certificates that a config names. They are read at each use, so a renewed one needs no restart.
import { decodeText } from "../decode-text.ts";
import { Failure, messageOf } from "../errors.ts";
import { resolve } from "../path.ts";
import type { Secret } from "./config-fields.ts";

/** The text of a file that the config's `key` names, by its path from the site's folder. */
export async function readNamedFile(root: string, key: string, path: string): Promise<string> {
  try {
    return decodeText(await Deno.readFile(resolve(root, path)));
  } catch (error) {
    throw new Failure("unavailable", `The file of ${key} cannot be read: ${messageOf(error)}`);
  }
}

export async function readSecret(root: string, key: string, secret: Secret): Promise<string> {
  const [text, remedy] = typeof secret === "string"
    ? [secret, "Write it in config/app.yml."]
    : "env" in secret
    ? [Deno.env.get(secret.env), `Start the agent with the variable ${secret.env}.`]
    : [(await readNamedFile(root, key, secret.file)).replace(/[\r\n]+$/, ""), `Write it in ${secret.file}.`];
  if (!text) throw new Failure("unavailable", `${key} is empty. ${remedy}`);
  if (/[\r\n]/.test(text)) throw new Failure("unavailable", `${key} has several lines. Keep only the secret.`);
  return text;
}
