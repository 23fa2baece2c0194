/** One value in the browser's small storage. That may be switched off or full, and the value then lasts as long as the page. */
export class Slot<T> {
  readonly #key: string
  readonly #area: 'localStorage' | 'sessionStorage'
  #unsaved: { value: T | undefined } | undefined

  /** With `tab`, the value is for this tab alone. */
  constructor(name: string, scope: 'browser' | 'tab' = 'browser') {
    this.#key = `pass-tech.${name}`
    this.#area = scope === 'tab' ? 'sessionStorage' : 'localStorage'
  }

  /** The browser's slots whose names begin so, by the rest of their names. */
  static all<T>(prefix: string): [string, Slot<T>][] {
    try {
      return Object.keys(localStorage).flatMap((key): [string, Slot<T>][] => {
        const name = key.replace(/^pass-tech\./, '')
        return name !== key && name.startsWith(prefix) ? [[name.slice(prefix.length), new Slot(name)]] : []
      })
    } catch {
      return []
    }
  }

  get(): T | undefined {
    if (this.#unsaved) return this.#unsaved.value
    try {
      return (JSON.parse(window[this.#area].getItem(this.#key) ?? 'null') as T | null) ?? undefined
    } catch {
      return undefined
    }
  }

  /** Returns whether the browser has kept it. */
  set(value: T | undefined): boolean {
    try {
      if (value === undefined) window[this.#area].removeItem(this.#key)
      else window[this.#area].setItem(this.#key, JSON.stringify(value))
      this.#unsaved = undefined
    } catch {
      this.#unsaved = { value }
    }
    return !this.#unsaved
  }
}
