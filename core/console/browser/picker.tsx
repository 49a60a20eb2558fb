// Choosing among names. A few are shown whole, and many are searched.
import { useSignal } from "@preact/signals";
import type { CSSProperties, VNode } from "preact";
import { useId, useLayoutEffect, useRef } from "preact/hooks";
import { Button, Choice, toggled } from "./parts.tsx";

/** More choices than this get a search. */
export const FEW = 8;
const LIST_HEIGHT = 240;

/** Whether each word that was typed is somewhere in the text. */
export function matches(text: string, typed: string): boolean {
  return typed.toLowerCase().split(/\s+/).every((word) => text.toLowerCase().includes(word));
}

function found(choices: readonly string[], typed: string): string[] {
  const start = typed.trim().toLowerCase();
  const rank = (choice: string): number => choice === typed ? 0 : choice.toLowerCase().startsWith(start) ? 1 : 2;
  return choices.filter((choice) => matches(choice, typed)).sort((a, b) => rank(a) - rank(b));
}

/** The list is fixed to the window, since a panel that scrolls would cut it off. */
function placeBeside(input: HTMLElement): CSSProperties {
  const { left, top, bottom, width } = input.getBoundingClientRect();
  const edge = bottom + LIST_HEIGHT > innerHeight ? { bottom: `${innerHeight - top}px` } : { top: `${bottom}px` };
  const side = left + 200 > innerWidth ? { right: `${innerWidth - left - width}px` } : { left: `${left}px` };
  return { ...edge, ...side, minWidth: `${width}px`, maxHeight: `${LIST_HEIGHT}px` };
}

interface SearchProps {
  label: string;
  value?: string;
  choices: readonly string[];
  placeholder?: string;
  /** Further attributes of the field. */
  field?: object;
  onChoose(choice: string): void;
  /** For a form, which must hold what it shows, even if that is none of the choices. */
  onType?(text: string): void;
}

export function Search({ label, value = "", choices, placeholder, field, onChoose, onType }: SearchProps): VNode {
  const id = useId();
  const input = useRef<HTMLInputElement>(null);
  const typed = useSignal<string | undefined>(undefined);
  const place = useSignal<CSSProperties | undefined>(undefined);
  const active = useSignal(0);
  const listed = found(choices, typed.value ?? "");
  const open = place.value !== undefined && listed.length > 0;
  useLayoutEffect(() => document.getElementById(`${id}-${active.value}`)?.scrollIntoView({ block: "nearest" }), [
    open,
    active.value,
  ]);

  function show(text?: string): void {
    typed.value = text;
    active.value = text === undefined ? Math.max(0, choices.indexOf(value)) : 0;
    place.value = placeBeside(input.current!);
  }
  function close(choice?: string): void {
    typed.value = place.value = undefined;
    if (choice !== undefined) onChoose(choice);
  }
  function onKeyDown(event: KeyboardEvent): void {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && open) active.value = (active.value + step + listed.length) % listed.length;
    else if (step) show();
    else if (event.key === "Escape") close();
    else if (event.key === "Enter" && open) close(listed[active.value]);
    else if (event.key !== "Enter" || onType) return;
    event.preventDefault();
  }
  return (
    <span class="search">
      <input
        ref={input}
        role="combobox"
        aria-label={label}
        aria-expanded={open}
        aria-controls={open ? id : undefined}
        aria-activedescendant={open ? `${id}-${active.value}` : undefined}
        autocomplete="off"
        autocapitalize="none"
        spellcheck={false}
        placeholder={placeholder ?? "Search…"}
        value={typed.value ?? value}
        {...field}
        onClick={() => place.value || (show(), input.current!.select())}
        onInput={({ currentTarget: { value } }) => (show(value), onType?.(value))}
        onBlur={() => close(choices.find((choice) => choice === typed.value))}
        onKeyDown={onKeyDown}
      />
      {open && (
        <ul
          id={id}
          role="listbox"
          aria-label={label}
          style={place.value}
          onMouseDown={(e) => e.preventDefault()}
        >
          {listed.map((choice, index) => (
            <li
              key={choice}
              id={`${id}-${index}`}
              role="option"
              aria-selected={index === active.value}
              onClick={() => close(choice)}
            >
              {choice}
            </li>
          ))}
        </ul>
      )}
    </span>
  );
}

export function PickOne(props: Pick<SearchProps, "label" | "choices" | "onChoose"> & { value: string }): VNode {
  if (props.choices.length <= FEW) return <Choice {...props} />;
  return (
    <span class="inline">
      {props.label} <Search {...props} />
    </span>
  );
}

interface PickManyProps {
  label: string;
  chosen: readonly string[];
  choices: readonly string[];
  onChange(chosen: string[]): void;
}

export function PickMany({ label, chosen, choices, onChange }: PickManyProps): VNode {
  const many = choices.length > FEW;
  const toggle = (choice: string): void => onChange(toggled(chosen, choice));
  return (
    <div class="chips" role="group" aria-label={label}>
      {(many ? chosen.filter((choice) => choices.includes(choice)) : choices).map((choice) => (
        <Button
          key={choice}
          pressed={chosen.includes(choice)}
          onClick={() => toggle(choice)}
        >
          {choice}
        </Button>
      ))}
      {many && (
        <Search
          label={`Add to ${label}`}
          placeholder="Add…"
          choices={choices.filter((choice) => !chosen.includes(choice))}
          onChoose={toggle}
        />
      )}
    </div>
  );
}
