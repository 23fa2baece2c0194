export function find<T extends HTMLElement = HTMLElement>(selector: string): T | null {
  return document.querySelector<T>(selector)
}

/** Shows a line that screen readers announce too. */
export function say(text: string, tone: 'news' | 'problem' = 'news'): void {
  const message = find('#message')
  if (!message) return
  message.textContent = text
  message.dataset.tone = tone
}

/** Rejects with the gateway's own words when it refuses. */
export async function ask(url: string, init: RequestInit = {}): Promise<Response> {
  const response = await fetch(url, {
    ...init,
    headers: { accept: 'application/json', ...init.headers },
  }).catch(() => {
    throw new Error('The node did not answer. Check that it is running, and try again.')
  })
  if (response.ok) return response
  const { message } = (await response.json().catch(() => ({}))) as { message?: string }
  throw new Error(message ?? `The node answered with status ${response.status}.`)
}

/** Runs what the user asked for, and shows why if it fails. */
export function attempt(task: () => Promise<void>): void {
  task().catch((error: unknown) => say(error instanceof Error ? error.message : String(error), 'problem'))
}

export function formatMoment(time: number | string): string {
  return new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' })
}
