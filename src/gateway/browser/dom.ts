import { messageOf } from '../../common/errors.js'

export function find<T extends HTMLElement = HTMLElement>(selector: string): T | null {
  return document.querySelector<T>(selector)
}

/** An element that this page always has. */
export function get<T extends HTMLElement = HTMLElement>(selector: string): T {
  const found = find<T>(selector)
  if (!found) throw new Error(`The page has no ${selector}.`)
  return found
}

export function make<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]>,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const element = Object.assign(document.createElement(tag), properties)
  element.append(...children)
  return element
}

/** Shows a line that screen readers announce too. */
export function say(text: string | (string | Node)[], tone: 'news' | 'problem' = 'news'): void {
  const message = find('#message')
  if (!message) return
  message.replaceChildren(...[text].flat().filter(Boolean))
  message.dataset.tone = tone
  for (const animation of message.getAnimations()) animation.currentTime = 0
}

/** A request that the gateway refused. With no code, it was not the gateway that answered. */
export class Refused extends Error {
  readonly answer: { code?: string }

  constructor(message: string, answer: Refused['answer'] = {}) {
    super(message)
    this.answer = answer
  }
}

/** Rejects with the gateway's own words when it refuses. */
export async function ask(url: string, init: RequestInit = {}): Promise<Response> {
  const response = await fetch(url, {
    ...init,
    headers: { accept: 'application/json', ...init.headers },
  }).catch(() => {
    throw new Refused('The node did not answer. Check that it is running, and try again.')
  })
  if (response.ok) return response
  const answer = (await response.json().catch(() => ({}))) as { code?: string; message?: string }
  throw new Refused(answer.message ?? `The node answered with status ${response.status}.`, answer)
}

/** Runs what the user asked for, and shows why if it fails. */
export function attempt(task: () => unknown): void {
  new Promise((resolve) => resolve(task())).catch((error: unknown) => say(messageOf(error), 'problem'))
}

export function onClick(selector: string, task: () => unknown): void {
  find(selector)?.addEventListener('click', (event) => {
    event.preventDefault()
    attempt(task)
  })
}

export function formatMoment(time: number | string, timeStyle: 'short' | 'medium' = 'short'): string {
  return new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle })
}

/** Does what the gateway's markup cannot: it knows no time zone, and its policy allows no inline style. */
export function finishMarkup(within: ParentNode = document): void {
  for (const time of within.querySelectorAll('time')) time.textContent = formatMoment(time.dateTime)
  for (const part of within.querySelectorAll<MathMLElement>('math [data-style]'))
    part.style.cssText = part.dataset.style ?? ''
}

/** Over plain HTTP a page has no `navigator.clipboard`, but may still answer a copy event. */
export async function copy(text: string): Promise<void> {
  if (isSecureContext) return navigator.clipboard.writeText(text)
  const fill = (event: ClipboardEvent): void => {
    event.clipboardData?.setData('text/plain', text)
    event.preventDefault()
  }
  document.addEventListener('copy', fill, { once: true })
  if (!document.execCommand('copy'))
    throw new Error('The browser would not copy. Press Copy again, or use Raw.')
}
