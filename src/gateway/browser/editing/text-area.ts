/** What a browser's text area lacks for writing code, and for holding one text after another. */

function insert(area: HTMLTextAreaElement, text: string): void {
  // Only this deprecated call keeps the undo history. Chromium takes seconds to insert many lines as text, but not as markup.
  const markup = text.replaceAll('&', '&amp;').replaceAll('<', '&lt;')
  if (text.includes('\n') && document.execCommand('insertHTML', false, markup)) return
  if (document.execCommand('insertText', false, text)) return
  area.setRangeText(text, area.selectionStart, area.selectionEnd, 'end')
  area.dispatchEvent(new Event('input'))
}

/** Types a tab, or indents the selected lines if there are several. */
function indent(area: HTMLTextAreaElement): void {
  const { value, selectionStart, selectionEnd } = area
  if (!value.slice(selectionStart, selectionEnd).includes('\n')) return insert(area, '\t')
  const start = value.slice(0, selectionStart).lastIndexOf('\n') + 1
  const indented = value.slice(start, selectionEnd).replace(/(?<=^|\n)(?=[^\n])/g, '\t')
  area.setSelectionRange(start, selectionEnd)
  insert(area, indented)
  area.setSelectionRange(start, start + indented.length)
}

/** After Esc, Tab moves on to the next control as usual. */
export function typeTabs(area: HTMLTextAreaElement): void {
  let escaped = false
  area.addEventListener('keydown', (event) => {
    const { key, shiftKey, ctrlKey, altKey } = event
    if (key === 'Tab' && !escaped && !area.readOnly && !shiftKey && !ctrlKey && !altKey) {
      event.preventDefault()
      indent(area)
    }
    escaped = key === 'Escape'
  })
}

/** Chromium would undo the changes of one text in the next. It forgets them when the area leaves the page. */
export function forgetUndo(area: HTMLTextAreaElement): void {
  const hasFocus = document.activeElement === area
  area.parentNode?.append(area)
  if (hasFocus) area.focus()
}
