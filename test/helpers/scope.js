// Fixtures register their own clean-up here. It runs when the test, suite or script that made them ends.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

const pending = []

export function cleanUp(task) {
  pending.push(task)
}

/** Returns the function that cleans up all that is registered from now on, newest first. */
export function openScope() {
  const depth = pending.length
  return async () => {
    while (pending.length > depth) await pending.pop()()
  }
}

/** Fixtures that a suite's tests share. The returned object is filled in before the first of them. */
export function shared(create) {
  const fixtures = {}
  let close
  before(async function () {
    close = openScope()
    Object.assign(fixtures, await create(this))
  })
  after(() => close())
  return fixtures
}

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'pass-tech-test-'))
  cleanUp(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}
