import * as v from "valibot";
import { list } from "./config-fields.ts";

/** `config/layouts.yml`: the pages of Daiquiri's client. What is inside a page is the client's to check. */
export const Layouts = v.strictObject({
  layouts: list(v.looseObject({
    name: v.string(),
    acronym: v.pipe(v.string(), v.regex(/^[\w-]+$/, "Use letters, digits, _ and -: it is the page's address.")),
    children: v.array(v.looseObject({ type: v.string() })),
  })),
});
