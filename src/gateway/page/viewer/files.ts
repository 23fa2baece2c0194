/** A snippet's files: their index, beside the first few or the one that was asked for. */
import { printable } from '../../../common/errors.js'
import { formatSize, plural } from '../../../common/format.js'
import type { SnippetFile } from '../../../snippet/files/form.js'
import { fileQuery } from '../address.js'
import { html, type Html } from '../html.js'
import { sheet, sheetAmongOthers, type Sheet } from './sheet.js'

export const rawLink = (uid: string, path: string | undefined): string =>
  `raw/${uid}${path === undefined ? '' : `/${path.split('/').map(encodeURIComponent).join('/')}`}`

function index(reference: string, files: SnippetFile[], current: string | undefined): Html {
  const item = ({ path, text }: SnippetFile): Html =>
    html`<li><a href="${fileQuery(path)}" ${path === current && html`aria-current="page"`}><bdi>${printable(path)}</bdi><small>${formatSize(Buffer.byteLength(text))}</small></a></li>`
  return html`<nav class="card index" aria-label="Files"><a class="skip" href="#shown">Skip the list of files</a><h2><a href="./${reference}">${plural(files.length, 'file')}</a></h2><ul class="files">${files.map(item)}</ul></nav>`
}

function header(uid: string, { path, executable }: SnippetFile): Html {
  return html`<div class="bar file"><h2 class="grow"><a href="${fileQuery(path)}"><bdi>${printable(path)}</bdi></a></h2>${executable && html`<span>Executable</span>`}<a href="${rawLink(uid, path)}">Raw</a><a href="${rawLink(uid, path)}?download">Download</a></div>`
}

interface Files {
  uid: string
  /** As the reader gave it. */
  reference: string
  files: SnippetFile[]
  sheets: Sheet[]
  isOverview: boolean
}

export function* filesView({ uid, reference, files, sheets, isOverview }: Files): Generator<Html> {
  yield html`<div class="folder">${index(reference, files, isOverview ? undefined : sheets[0]?.path)}<div id="shown" class="sheets" tabindex="-1">`
  for (const each of sheets) {
    const file = files.find(({ path }) => path === each.path)
    yield* file && isOverview
      ? sheetAmongOthers(each, header(uid, file), fileQuery(file.path))
      : sheet(each, file && header(uid, file))
  }
  const rest = isOverview ? files.length - sheets.length : 0
  if (rest > 0)
    yield html`<p class="card remark">${plural(rest, 'file is', 'files are')} not shown here. The list of files leads to each.</p>`
  yield html`</div></div>`
}
