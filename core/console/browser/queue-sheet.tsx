// A sheet that is dropped on the page, pasted or chosen: its check by the agent, and the button that queues it.
import { type Signal, useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { Refusal } from "./api.ts";
import { useBeamline } from "./beamline.ts";
import { Dialog } from "./dialog.tsx";
import { duration, plainError } from "./format.ts";
import { Button, Check, Choice, Problem } from "./parts.tsx";
import { placeOf, wordsFor } from "./queue-items.tsx";
import type { BatchProgress, BatchReport } from "./wire.ts";

const EXAMPLE = "sample,actor,arguments\nFeO_film,loopscan,npoints=10 count_time=0.5";
const UNICODE = "Unicode";
const ENCODINGS = [UNICODE, "windows-1252", "windows-1250", "windows-1251", "macintosh", "shift_jis", "gbk", "euc-kr"];

/** Undefined while the dialog is closed, and without `content` until there is something to check. */
type Sheet = Signal<{ name?: string; content?: Blob; encoding?: string; tab?: string; tabs?: string[] } | undefined>;

const pasted = (text: string): Sheet["value"] => ({ name: "the pasted cells", content: new Blob([text]) });

/** Takes a file that is dropped anywhere, and rows that are pasted outside a field. */
export function useSheet(): Sheet {
  const sheet: Sheet = useSignal(undefined);
  useEffect(() => {
    const over = new AbortController();
    function take(event: Event, data: DataTransfer | null): void {
      const inField = (event.target as Element).closest?.("input, textarea");
      // A spreadsheet copies a picture of its cells too, so text comes first.
      const text = data?.getData("text/plain").trimEnd();
      const file = data?.files[0];
      if (text?.includes("\n") && !inField) sheet.value = pasted(text);
      else if (file && (event.type === "drop" || !inField)) sheet.value = { name: file.name, content: file };
      else return;
      event.preventDefault();
    }
    addEventListener(
      "dragover",
      (event) => event.dataTransfer?.types.includes("Files") && event.preventDefault(),
      over,
    );
    addEventListener("drop", (event) => take(event, event.dataTransfer), over);
    addEventListener("paste", (event) => take(event, event.clipboardData), over);
    return () => over.abort();
  }, []);
  return sheet;
}

function Preview({ report: { items, notes, estimate } }: { report: BatchReport }): VNode {
  const line = useBeamline();
  return (
    <>
      <div class="scrolling" tabindex={0} role="group" aria-label="The sheet's items">
        <table>
          <thead>
            <tr>{["Row", "Item", "Saved in", "Takes"].map((heading) => <th key={heading}>{heading}</th>)}</tr>
          </thead>
          <tbody>
            {items.map((item, index) => (
              <tr key={index}>
                <td>{item.row}</td>
                <td>
                  <b>{wordsFor(line, item)[0]}</b> {wordsFor(line, item)[1]}
                </td>
                {item.saves === false
                  ? <td>Not saved</td>
                  : <td title={item.saving?.filename}>{item.saves && item.saving && placeOf(item.saving)}</td>}
                <td>{item.estimate > 0 && duration(item.estimate)}</td>
              </tr>
            ))}
          </tbody>
        </table>
        {notes.map((note) => <p key={note} class="warning">{note}</p>)}
      </div>
      <p role="status">Every row has passed its checks. It takes about {duration(estimate)} in all.</p>
    </>
  );
}

function Problems({ refusal }: { refusal: Refusal }): VNode {
  const message = refusal.messages?.encoding?.[0] ?? refusal.message;
  const [first, ...rest] = plainError(message).split("\n");
  return (
    <>
      <Problem text={first} />
      {rest.length > 0 && (
        <ul class="scrolling" tabindex={0} aria-label="Problems">
          {rest.map((text, index) => <li key={index}>{text}</li>)}
        </ul>
      )}
    </>
  );
}

function Source({ sheet }: { sheet: Sheet }): VNode {
  const text = useSignal("");
  return (
    <>
      <textarea
        rows={6}
        aria-label="Cells"
        placeholder={EXAMPLE}
        spellcheck={false}
        onInput={(event) => text.value = event.currentTarget.value}
      />
      <div class="row">
        <Button class="primary" disabled={!text.value} onClick={() => sheet.value = pasted(text.value)}>Check</Button>
        <label class="inline">
          or a file
          <input
            type="file"
            onChange={({ currentTarget: { files } }) => sheet.value = { name: files?.[0]?.name, content: files?.[0] }}
          />
        </label>
      </div>
    </>
  );
}

function Progress(): VNode {
  const { api } = useBeamline();
  const checking = useSignal<BatchProgress | null>(null);
  useEffect(() => {
    // A failure shows in the answer to the check itself.
    const look = (): unknown =>
      api.get<{ checking: BatchProgress | null }>("/queue/batch").then(
        (answer) => checking.value = answer.checking,
        () => {},
      );
    const timer = setInterval(look, 500);
    return () => clearInterval(timer);
  }, []);
  const { row, done = 0, total = 1 } = checking.value ?? {};
  return (
    <div class="row">
      <p role="status">Checking and dry-running {row ? `row ${row}` : "each row"}…</p>
      <progress aria-label="Progress" value={done / total} />
    </div>
  );
}

export function SheetDialog({ sheet }: { sheet: Sheet }): VNode {
  const line = useBeamline();
  const { name, content, encoding = UNICODE, tab } = sheet.value!;
  const answer = useSignal<BatchReport | Refusal | undefined>(undefined);
  const [queueing, skips] = [useSignal(false), useSignal(false)];
  const close = (): void => void (sheet.value = undefined);
  async function send(dryRun: boolean, signal?: AbortSignal): Promise<BatchReport | Refusal> {
    const query = new URLSearchParams({ dry_run: String(dryRun), skip_dry_run: String(skips.value) });
    if (encoding !== UNICODE) query.set("encoding", encoding);
    if (tab) query.set("sheet", tab);
    const path = `/queue/batch?${query}`;
    return await line.api.call<BatchReport>("POST", path, content, signal).catch((refusal: Refusal) => refusal);
  }
  useEffect(() => {
    const over = new AbortController();
    answer.value = undefined;
    if (content) send(true, over.signal).then((given) => over.signal.aborted || (answer.value = given));
    return () => over.abort();
  }, [content, encoding, tab, skips.value]);
  async function enqueue(): Promise<void> {
    queueing.value = true;
    const given = await send(false);
    queueing.value = false;
    if (sheet.value?.content !== content) return given instanceof Refusal ? line.notify(given.message) : undefined;
    if (given instanceof Refusal) answer.value = given;
    else close();
  }

  const refusal = answer.value instanceof Refusal ? answer.value : undefined;
  const report = answer.value instanceof Refusal ? undefined : answer.value;
  const tabs = refusal?.messages?.sheet ?? sheet.value!.tabs;
  const count = report?.items.length === 1 ? "1 item" : `${report?.items.length} items`;
  return (
    <Dialog title={`Queue ${name ?? "a sheet"}`} onClose={close}>
      {!content && <Source sheet={sheet} />}
      {content && (!answer.value || queueing.value) && <Progress />}
      {refusal && <Problems refusal={refusal} />}
      {report && <Preview report={report} />}
      <div class="row">
        {report && (
          <Button class="primary" {...line.needsBaton()} {...queueing.value && { disabled: true }} onClick={enqueue}>
            {queueing.value ? "Queueing…" : `Queue ${count}`}
          </Button>
        )}
        {(refusal?.messages?.encoding || encoding !== UNICODE) && (
          <Choice
            label="Encoding"
            value={encoding}
            choices={ENCODINGS}
            onChoose={(encoding) => sheet.value = { name, content, encoding }}
          />
        )}
        {tabs && (
          <Choice
            label="Sheet"
            value={tab ?? ""}
            choices={tab ? tabs : ["", ...tabs]}
            onChoose={(tab) => sheet.value = { name, content, tab, tabs }}
          />
        )}
        {content && <Check label="Without a dry run" checked={skips.value} onChange={(value) => skips.value = value} />}
        <Button class="end" onClick={close}>{queueing.value ? "Close" : "Cancel"}</Button>
      </div>
    </Dialog>
  );
}
