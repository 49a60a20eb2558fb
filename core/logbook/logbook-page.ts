// A logbook as one HTML page, with no script and nothing to fetch.
import { html, raw } from "hono/html";
import { sleep } from "../base/async.ts";
import { isoTime } from "../base/time.ts";
import type { Entry } from "./logbook-entry.ts";
import type { EntryKey, Logbook } from "./logbook.ts";
import { dataUrlOf } from "./note-picture.ts";

const ENTRIES_AT_ONCE = 100;

const POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

const STYLE = `
:root { color-scheme: light dark; background: Canvas; font: 15px/1.45 system-ui, sans-serif; }
body { max-width: 60rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin: 1.6rem 0 .4rem; font-size: 1.1rem; }
.entry { display: grid; grid-template-columns: 5.5rem 7.5rem 1fr; padding: .3rem .5rem; border-top: 1px solid #8884; break-inside: avoid; }
.entry p { margin: 0; white-space: pre-wrap; overflow-wrap: anywhere; }
.entry img { display: block; max-width: 100%; margin: .3rem 0; }
.note { background: #8882; }
.failure > b, .FAILED > b { color: light-dark(#bd2426, #ff8a85); }
.suspension > b { color: light-dark(#8f5600, #e8b45a); }
`;

function row({ kind, time, author, text, detail, status }: Entry, picture?: string): string {
  const stamp = isoTime(new Date(time * 1000));
  const small = [status?.toLowerCase(), detail, author].filter(Boolean).join(" · ");
  const when = html`<time datetime="${new Date(time * 1000).toISOString()}">${stamp.slice(11, 19)}</time>`;
  const what = html`
    <p>${text}</p>
    ${picture && raw(`<img alt="The note's picture" src="${picture}">`)}
    <p><small>${small}</small></p>
  `;
  return `${html`<div class="entry ${kind} ${status}">${when}<b>${kind}</b><div>${what}</div></div>`}\n`;
}

/** It is made a little at a time, so that a long logbook holds up nothing else. Times are the beamline's. */
export async function* logbookPage(logbook: Logbook, title: string, keys: EntryKey[]): AsyncGenerator<string> {
  const policy = `<meta http-equiv="content-security-policy" content="${POLICY}">`;
  yield `<!doctype html><html lang="en"><head><meta charset="utf-8">${policy}` +
    `<meta name="viewport" content="width=device-width"><style>${STYLE}</style>` +
    `${html`<title>${title}</title>`}</head><body><main>${html`<h1>${title}</h1>`}\n`;
  let heading = "";
  for (let start = 0; start < keys.length; start += ENTRIES_AT_ONCE) {
    let text = "";
    for (const key of keys.slice(start, start + ENTRIES_AT_ONCE)) {
      const stamp = isoTime(new Date(key.time * 1000));
      const day = `<h2>${stamp.slice(0, 10)} <small>UTC${stamp.slice(-6)}</small></h2>\n`;
      const entry = logbook.entry(key);
      const picture = entry.picture === null ? undefined : dataUrlOf(logbook.notes.pictureOf(entry.picture)!);
      text += (day === heading ? "" : day) + row(entry, picture);
      heading = day;
      if (!picture) continue;
      yield text;
      text = "";
    }
    yield text;
    await sleep(0);
  }
  yield `${keys.length ? "" : "<p>It has no entries.</p>"}</main></body></html>\n`;
}
