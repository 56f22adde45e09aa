// Small helpers for the page and the server. Text from users only ever goes in through textContent.

export const find = (selector, parent = document) => parent.querySelector(selector);
export const findAll = (selector, parent = document) => [...parent.querySelectorAll(selector)];

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Leaves unchanged text alone, so that a screen reader does not repeat it every second. */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

export const styleOf = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

const REQUEST_DEADLINE_MS = 10000;

export async function request(url, options = {}) {
  const response = await fetch(url, { ...options, signal: AbortSignal.timeout(REQUEST_DEADLINE_MS) });
  if (!response.ok) throw Object.assign(new Error(`the server answered ${response.status}`), { status: response.status });
  return response.json();
}

/** Replaces one part of the page by the server's present one. Unlike a reload, that keeps the sound on. */
export async function refresh(selector, deadlineMs = REQUEST_DEADLINE_MS) {
  const answer = await fetch(location.href, { signal: AbortSignal.timeout(deadlineMs) });
  if (answer.redirected || answer.status === 404) throw Object.assign(new Error("the page is gone"), { gone: true });
  const page = new DOMParser().parseFromString(await answer.text(), "text/html");
  find(selector).replaceChildren(...find(selector, page).children);
}

/** A sign-in in another tab replaces the token, so the cookie's is newer than the page's. */
export const csrfToken = () => document.cookie.match(/(?:^|; )oxitel_csrf=(\w+)/)?.[1] ?? document.body.dataset.csrf;

export const post = (url, fields = {}) =>
  request(url, { method: "POST", headers: { "X-CSRFToken": csrfToken() }, body: new URLSearchParams(fields) });
