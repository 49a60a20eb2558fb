import type { VNode } from "preact";
import { Problem, submitting } from "./parts.tsx";

export function Login({ title, problem, onLogIn }: {
  title: string;
  problem?: string;
  onLogIn(credentials: object): void;
}): VNode {
  return (
    <main class="login">
      <form class="panel stack" onSubmit={submitting((fields) => onLogIn(Object.fromEntries(fields)))}>
        <h1>
          <img src="/console/icon.svg" alt="" />
          {title}
        </h1>
        <label class="field">
          User name
          <input name="username" autocomplete="username" autocapitalize="none" required autofocus />
        </label>
        <label class="field">
          Password
          <input name="password" type="password" autocomplete="current-password" required />
        </label>
        <Problem text={problem} />
        <button type="submit" class="primary">Log in</button>
        <p class="faint">
          On a new site, open the link that <code>gimlet serve</code> printed.
        </p>
      </form>
    </main>
  );
}
