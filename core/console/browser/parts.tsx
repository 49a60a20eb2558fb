// Small parts that every panel uses.
import { useSignal } from "@preact/signals";
import type { ComponentChildren, VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { PAGE_ROWS } from "./beamline.ts";
import { withoutBuiltInSource } from "./format.ts";

const TONES: Record<string, string[]> = {
  good: ["ready", "finished", "idle"],
  busy: ["moving", "running", "writing", "in use"],
  warn: ["aborted", "interrupted", "paused", "skipped", "suspended", "waiting", "stalled", "open", "warning"],
  bad: ["fault", "failed", "offline", "held", "error", "refused", "overridden"],
};

/** A state in words, which its colour only repeats. */
export function Badge({ state }: { state: string }): VNode {
  const word = state.toLowerCase();
  return <span class={`badge ${Object.keys(TONES).find((tone) => TONES[tone]!.includes(word)) ?? ""}`}>{word}</span>;
}

export function Problem({ text }: { text?: string | null }): VNode | null {
  return text ? <p class="problem" role="alert">{withoutBuiltInSource(text)}</p> : null;
}

interface ButtonProps {
  onClick(): unknown;
  children: ComponentChildren;
  class?: string;
  /** The name of a button whose face does not say enough. */
  label?: string;
  title?: string;
  disabled?: boolean;
  pressed?: boolean;
}

export function Button({ label, title = label, pressed, onClick, ...rest }: ButtonProps): VNode {
  return (
    <button
      type="button"
      aria-label={label}
      aria-pressed={pressed}
      title={title}
      onClick={() => onClick()}
      {...rest}
    />
  );
}

interface ChoiceProps<T> {
  label: string;
  value: T;
  choices: readonly T[];
  onChoose(choice: T): void;
}

export function Choice<T extends string>({ label, value, choices, onChoose }: ChoiceProps<T>): VNode {
  return (
    <label class="inline">
      {label}
      <select aria-label={label} value={value} onChange={(event) => onChoose(event.currentTarget.value as T)}>
        {choices.map((choice) => <option key={choice} value={choice}>{choice}</option>)}
      </select>
    </label>
  );
}

export function Segments<T extends string>({ label, value, choices, onChoose }: ChoiceProps<T>): VNode {
  return (
    <div class="segments" role="group" aria-label={label}>
      {choices.map((choice) => (
        <Button key={choice} pressed={choice === value} onClick={() => onChoose(choice)}>{choice}</Button>
      ))}
    </div>
  );
}

export function Check({ label, checked, disabled, onChange }: {
  label: string;
  checked: boolean;
  disabled?: boolean;
  onChange(checked: boolean): void;
}): VNode {
  return (
    <label class="inline">
      <input type="checkbox" checked={checked} disabled={disabled} onChange={() => onChange(!checked)} />
      {label}
    </label>
  );
}

export function Pager(
  { page, total = 0, onPage }: { page: number; total?: number; onPage(page: number): void },
): VNode | null {
  if (total <= PAGE_ROWS && page === 1) return null;
  return (
    <div class="row pager">
      <Button disabled={page === 1} onClick={() => onPage(page - 1)}>Newer</Button>
      <span class="faint">{page} of {Math.ceil(total / PAGE_ROWS)}</span>
      <Button disabled={page * PAGE_ROWS >= total} onClick={() => onPage(page + 1)}>Older</Button>
    </div>
  );
}

/** It closes at Escape, and at a press anywhere else. */
export function Menu({ label, children }: { label: string; children: ComponentChildren }): VNode {
  const box = useRef<HTMLDetailsElement>(null);
  const close = (): void => void (box.current!.open = false);
  useEffect(() => {
    const onPress = ({ target }: Event): unknown => box.current?.contains(target as Node) === false && close();
    addEventListener("pointerdown", onPress);
    return () => removeEventListener("pointerdown", onPress);
  }, []);
  return (
    <details class="menu" ref={box} onKeyDown={({ key }) => key === "Escape" && close()}>
      <summary>{label}</summary>
      <div class="panel stack">{children}</div>
    </details>
  );
}

/** Handles a form's submission in place of the browser, with its named fields. */
export function submitting(
  handle: (fields: FormData, form: HTMLFormElement) => unknown,
): (event: Event & { currentTarget: HTMLFormElement }) => void {
  return (event) => {
    event.preventDefault();
    handle(new FormData(event.currentTarget), event.currentTarget);
  };
}

/** `run` does nothing while earlier work is under way, as at a double click. */
export function useBusy(): { busy: boolean; run(work: () => Promise<unknown>): Promise<void> } {
  const busy = useSignal(false);
  async function run(work: () => Promise<unknown>): Promise<void> {
    if (busy.value) return;
    busy.value = true;
    await work().finally(() => busy.value = false);
  }
  return { busy: busy.value, run };
}

/** For `onClickCapture`. The second click of a double click would add a second item, or hit the row that has moved up. */
export function singleClicks(event: MouseEvent): void {
  if (event.detail < 2 || !(event.target as Element).closest("button")) return;
  event.preventDefault();
  event.stopPropagation();
}

/** A list with the item if it lacked it, and without if it had it. */
export function toggled<T>(list: readonly T[], item: T): T[] {
  return list.includes(item) ? list.filter((other) => other !== item) : [...list, item];
}

export function Facts({ facts }: { facts: readonly (readonly string[])[] }): VNode {
  return (
    <dl class="facts">
      {facts.map(([title, text]) => (
        <div key={title}>
          <dt>{title}</dt>
          <dd>{text}</dd>
        </div>
      ))}
    </dl>
  );
}
