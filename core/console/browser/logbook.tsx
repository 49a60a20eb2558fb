// A proposal's logbook: people's notes among its scans, failures and suspensions.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { messageOf } from "../../base/errors.ts";
import { PAGE_ROWS, useBeamline } from "./beamline.ts";
import { clock } from "./format.ts";
import { useKept } from "./kept.ts";
import { useLatest } from "./latest.ts";
import { fitPicture, NotePicture } from "./note-pictures.tsx";
import { Badge, Button, Check, Choice, Pager, Problem, submitting, useBusy } from "./parts.tsx";
import type { Rows } from "./wire.ts";

interface Entry {
  kind: "note" | "scan" | "failure" | "suspension";
  time: number;
  author: string | null;
  text: string;
  detail: string | null;
  scanid: number | null;
  status: string | null;
  icat: "waiting" | "sent" | null;
  picture: number | null;
}

const TONES = { note: "busy", scan: "", failure: "bad", suspension: "warn" };
const DELIVERY = { waiting: "not yet in ICAT", sent: "in ICAT" };

function Line({ entry, path }: { entry: Entry; path: string }): VNode {
  const { kind, time, author, text, detail, scanid, status, icat, picture } = entry;
  const line = useBeamline();
  const small = [detail, author, icat && DELIVERY[icat]].filter(Boolean).join(" · ");
  return (
    <li class={`entry-${kind}`}>
      <time class="faint">{clock(time)}</time>
      <span class={`badge ${TONES[kind]}`}>{kind}</span>
      <div>
        {scanid === null ? <p>{text}</p> : (
          <div class="row">
            <Button class="quiet" title="Plot it" onClick={() => line.showScan(scanid)}>{text}</Button>
            {status !== "FINISHED" && <Badge state={status!} />}
          </div>
        )}
        {picture !== null && <NotePicture path={`${path}/pictures/${picture}`} />}
        <small>{small}</small>
      </div>
    </li>
  );
}

/** What is typed outlasts a change of view, a reload and a refusal. */
function NewNote({ path, onAdded }: { path: string; onAdded(): void }): VNode {
  const line = useBeamline();
  const draft = useKept(`note ${line.user.value?.login} ${path}`, "");
  const picture = useKept(`note's picture ${line.user.value?.login}`, "");
  const problem = useSignal<string | undefined>(undefined);
  const files = useRef<HTMLInputElement>(null);
  const { busy, run } = useBusy();
  const isEmpty = !draft.value.trim() && !picture.value;

  async function add(): Promise<void> {
    if (isEmpty) return;
    const text = draft.value;
    const sent = picture.value;
    const body = { text: text.trim(), picture: sent || undefined };
    problem.value = await line.api.post(path, body).then(() => undefined, messageOf);
    if (problem.value) return;
    if (draft.value.startsWith(text)) draft.value = draft.value.slice(text.length);
    if (picture.value === sent) picture.value = "";
    onAdded();
  }

  async function attach(file?: Blob): Promise<void> {
    if (!file || (picture.value && !confirm("A note has one picture. Replace the one that is there?"))) return;
    problem.value = await fitPicture(file).then((url) => void (picture.value = url), messageOf);
  }

  useEffect(() => {
    attach(line.offeredPicture.value);
    line.offeredPicture.value = undefined;
  }, []);

  return (
    <form class="new-note" onSubmit={submitting(() => run(add))}>
      <textarea
        aria-label="New note"
        placeholder="What happened, or what the next shift should know. You can paste a picture. Ctrl+Enter adds it."
        rows={2}
        value={draft.value}
        onInput={({ currentTarget }) => draft.value = currentTarget.value}
        onKeyDown={({ key, ctrlKey, metaKey }) => key === "Enter" && (ctrlKey || metaKey) && run(add)}
        // A spreadsheet copies its cells as text and as a picture, and the text is what is meant.
        onPaste={({ clipboardData }) => clipboardData?.getData("text/plain") || attach(clipboardData?.files[0])}
      />
      <input
        ref={files}
        type="file"
        accept="image/*"
        hidden
        onChange={({ currentTarget }) => attach(currentTarget.files?.[0]).then(() => currentTarget.value = "")}
      />
      <Button onClick={() => files.current!.click()}>Picture…</Button>
      <button type="submit" class="primary" disabled={busy || isEmpty}>Add note</button>
      {picture.value && (
        <div class="row attached">
          <img alt="The new note's picture" src={picture.value} />
          <Button class="quiet" onClick={() => picture.value = ""}>Remove the picture</Button>
        </div>
      )}
      <Problem text={problem.value} />
    </form>
  );
}

export function LogbookView(): VNode {
  const line = useBeamline();
  const chosen = useSignal<string | undefined>(undefined);
  const page = useSignal(1);
  const withScans = useKept("logbook scans", true);
  const books = useLatest(
    () => line.api.get<Rows<{ proposal: string; current: boolean }>>("/metadata/logbooks"),
    "logbooks",
    [line.epoch.value, line.saving.value?.proposal, line.me.value?.data.blsession],
  );
  const rows = books.value?.rows ?? [];
  const proposal = chosen.value ?? (rows.find(({ current }) => current) ?? rows[0])?.proposal;
  const path = `/metadata/logbooks/${encodeURIComponent(proposal ?? "")}`;
  const kinds = `kinds=note,failure,suspension${withScans.value ? ",scan" : ""}`;
  const entries = useLatest(
    async () =>
      proposal === undefined ? undefined : await line.api.get<Rows<Entry> & { icat_error: string | null }>(
        `${path}?${kinds}&page=${page.value}&per_page=${PAGE_ROWS}`,
      ),
    path,
    [kinds, page.value, line.scans.value, line.history.value, line.sampleChanges.value, line.queue.value?.suspended],
  );
  if (proposal === undefined) {
    return books.value
      ? <p class="empty">Each proposal has a logbook. Ask staff to add you to a beamline session.</p>
      : <Problem text={books.error} />;
  }
  const behind = entries.value?.icat_error;
  return (
    <>
      <div class="bar">
        <h2>Logbook</h2>
        <Choice
          label="Of proposal"
          value={proposal}
          choices={rows.map((row) => row.proposal)}
          onChoose={(choice) => (chosen.value = choice, page.value = 1)}
        />
        <Check label="With scans" checked={withScans.value} onChange={(on) => (withScans.value = on, page.value = 1)} />
        <Button
          class="end"
          title="Download the logbook as one HTML page"
          onClick={() => line.attempt(line.api.download(`${path}/html?${kinds}`))}
        >
          Export
        </Button>
      </div>
      <NewNote path={path} onAdded={() => (page.value = 1, entries.refresh())} />
      <Problem text={entries.error ?? (behind && `ICAT's logbook is behind, and notes are kept for it. ${behind}`)} />
      <div class="body flush" tabindex={0}>
        <ol class="logbook" aria-label="Entries, newest first">
          {entries.value?.rows.map((entry, index) => (
            <Line key={entries.value!.total - index} entry={entry} path={path} />
          ))}
        </ol>
        {entries.value?.total === 0 && <p class="empty">Nothing has happened yet.</p>}
        <Pager
          page={page.value}
          total={entries.value?.total}
          onPage={(next) =>
            page.value = next}
        />
      </div>
    </>
  );
}
