// A table of any length. The server sends only the rows near the view, and cells are always text.

const ROW_HEIGHT = 25

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties)
  made.append(...children)
  return made
}

export function render({model}) {
  const head = element("div", {className: "head", role: "row"})
  const rows = element("div", {className: "rows"})
  const body = element("div", {}, rows)
  const empty = element("p", {})
  const root = element("div", {className: "grid", role: "grid", ariaLabel: model.label})
  root.append(head, body, empty)
  root.style.setProperty("--row", `${ROW_HEIGHT}px`)

  let shown = null
  const arrange = (columns) => {
    root.style.setProperty("--widths", columns.map(({width}) => width).join(" "))
    const header = ({name, kind}) => {
      const onclick = () => model.send_msg({sort: name})
      return element("button", {className: kind, role: "columnheader", onclick})
    }
    head.replaceChildren(...columns.map(header))
    rows.replaceChildren()
  }
  const newRow = (offset) => {
    const onclick = () => model.send_msg({select: shown.keys[offset]})
    const cells = shown.columns.map(({kind}) => element("span", {className: kind, role: "gridcell"}))
    return rows.appendChild(element("div", {role: "row", onclick}, ...cells))
  }
  const write = (cell, text, {kind, colors}) => {
    if (cell.title == text) return
    cell.textContent = cell.title = text
    if (kind == "share") cell.style.setProperty("--share", parseFloat(text.replace(/[<>]/, "")))
    cell.style.setProperty("--dot", Object.hasOwn(colors, text) ? colors[text] : "")
  }

  // Rows are kept and rewritten, since most changes leave most of their cells as they were.
  const fill = () => {
    const before = JSON.stringify(shown?.columns)
    shown = JSON.parse(model.window)
    const {columns, first, total, cells, order: [by, descending]} = shown
    if (JSON.stringify(columns) != before) arrange(columns)
    columns.forEach(({name, title}, column) => {
      head.children[column].textContent = title + (by != name ? "" : descending ? " ▾" : " ▴")
    })
    while (rows.children.length > cells.length) rows.lastChild.remove()
    cells.forEach((texts, offset) => {
      const {children} = rows.children[offset] ?? newRow(offset)
      texts.forEach((text, column) => write(children[column], text, columns[column]))
    })
    root.ariaRowCount = total
    empty.textContent = total ? "" : model.empty
    rows.style.transform = `translateY(${first * ROW_HEIGHT}px)`
    body.style.height = `${total * ROW_HEIGHT}px`
  }

  let revealed = null
  const point = () => {
    const {selected, serial, reveal} = model.cursor
    ;[...rows.children].forEach((row, offset) => {
      const isSelected = String(shown.first + offset == selected)
      if (row.ariaSelected != isSelected) row.ariaSelected = isSelected
    })
    if (serial != revealed && root.clientHeight) {
      revealed = serial
      const top = reveal * ROW_HEIGHT
      const room = root.clientHeight - head.offsetHeight - ROW_HEIGHT
      // One row further is kept in view, so that the next step is seen before it is taken.
      root.scrollTop = Math.min(top - ROW_HEIGHT, Math.max(root.scrollTop, top - room + ROW_HEIGHT))
    }
  }
  const fetchRows = () => {
    const {first, total, cells} = shown
    const top = Math.floor(root.scrollTop / ROW_HEIGHT)
    const bottom = Math.min(total, top + Math.ceil(root.clientHeight / ROW_HEIGHT))
    if (root.clientHeight && (top < first || bottom > first + cells.length)) {
      model.send_msg({scroll: Math.round((top + bottom) / 2)})
    }
  }

  // Measuring waits for the frame, so that it does not lay out a page that is half changed.
  const settle = () => requestAnimationFrame(() => (point(), fetchRows()))
  root.onscroll = fetchRows
  new ResizeObserver(settle).observe(root)
  model.on(["window", "empty"], () => (fill(), settle()))
  model.on("cursor", settle)
  fill()
  return root
}
