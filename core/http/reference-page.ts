// The API's reference as one page, with no script and nothing to fetch.
import { createHash } from "node:crypto";
import { html, raw } from "hono/html";
import type { JsonSchema } from "../base/coerce.ts";
import type { Operation } from "./openapi.ts";
import { respond } from "./responses.ts";

const STYLE = `
:root { color-scheme: light dark; font: 15px/1.45 system-ui, sans-serif; }
body { max-width: 64rem; margin: 2rem auto; padding: 0 1rem; }
nav a { margin-right: .7rem; }
details { border-top: 1px solid #8884; padding: .35rem 0; }
summary { cursor: pointer; }
summary b { display: inline-block; width: 4.2rem; }
small { border: 1px solid #8888; border-radius: .6rem; padding: 0 .45rem; margin-left: .3rem; }
h4 { margin: .8rem 0 .2rem 1rem; }
table { margin-left: 1rem; border-collapse: collapse; }
td { padding: .1rem 1.2rem .1rem 0; vertical-align: top; }
`;

const ACCESS_WORDS = { public: "no login", user: "login", control: "baton", staff: "staff" };

function typeOf(schema: JsonSchema): string {
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(" or ");
  if (schema.enum) return schema.enum.map((choice) => JSON.stringify(choice)).join(" | ");
  return schema.items ? `list of ${typeOf(schema.items)}` : String(schema.type ?? "anything");
}

function fieldsOf(schema: JsonSchema, prefix = ""): string[][] {
  const { properties = {}, required = [] } = schema.items ?? schema.anyOf?.[0] ?? schema;
  return Object.entries(properties).flatMap(([name, field]) => {
    const facts = ["unit", "minimum", "maximum", "default"].filter((key) => key in field).map((key) =>
      `${key} ${JSON.stringify(field[key])}`
    );
    const notes = [required.includes(name) ? "" : "optional", ...facts, field.description ?? field.title].filter(
      Boolean,
    );
    return [[prefix + name, typeOf(field), notes.join("; ")], ...fieldsOf(field, `${prefix}${name}.`)];
  });
}

function part(title: string, schema: JsonSchema | readonly string[] | undefined) {
  if (Array.isArray(schema)) return html`<h4>${title}: ${schema.join(", ")}</h4>`;
  const fields = schema ? fieldsOf(schema as JsonSchema) : [];
  const rows = fields.map(([name, type, notes]) =>
    html`
      <tr>
        <td><code>${name}</code></td>
        <td>${type}</td>
        <td>${notes}</td>
      </tr>
    `
  );
  return fields.length
    ? html`
      <h4>${title}</h4>
      <table>${rows}</table>
    `
    : "";
}

function entry({ method, path, summary, access, permission, params, query, body, output }: Operation) {
  const marks = [...access.map((need) => ACCESS_WORDS[need]), ...permission ? [permission] : []].map((mark) =>
    html`<small>${mark}</small>`
  );
  const answers = Object.entries(output).map(([status, schema]) => part(`Answer ${status}`, schema));
  const parts = [part("Path", params), part("Query", query), part("Body", body), ...answers];
  return html`<details><summary><b>${method.toUpperCase()}</b><code>${path}</code> ${summary} ${marks}</summary>${parts}</details>`;
}

export async function referencePage(operations: Operation[], beamline: string, complete: boolean): Promise<Response> {
  const tags = [...Map.groupBy(operations, ({ tag }) => tag)].sort(([a], [b]) => a.localeCompare(b));
  const links = tags.map(([tag]) => html`<a href="#${tag}">${tag}</a>`);
  const sections = tags.map(([tag, list]) => html`<h2 id="${tag}">${tag}</h2>${list.map(entry)}`);
  const note = complete
    ? ""
    : "The routes of plugins are listed when this page is asked for with a token, as the console does.";
  const head = html`
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width">
    <title>Gimlet API</title>
  `;
  const intro = html`
    <h1>The API of Gimlet at ${beamline}</h1>
    <p>Send <code>Authorization: Bearer TOKEN</code>. ${note}</p>
  `;
  const page = await html`
    <!DOCTYPE html>
    <html lang="en">${head}${raw(`<style>${STYLE}</style>`)}${intro}<nav>${links}</nav>${sections}</html>
  `;
  const policy = `default-src 'none'; style-src 'sha256-${createHash("sha256").update(STYLE).digest("base64")}'`;
  return respond(String(page), "text/html; charset=utf-8", 200, { "content-security-policy": policy });
}
