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
  const root = element("div", {className: "grid", role: "grid", ariaLabel: model.label}, head, body)
  root.style.setProperty("--widths", model.columns.map(({width}) => width).join(" "))
  root.style.setProperty("--row", `${ROW_HEIGHT}px`)

  const headerOf = ({name, title, kind}) => {
    const [by, descending] = model.window.order
    const arrow = by != name ? "" : descending ? " ▾" : " ▴"
    const onclick = () => model.send_msg({sort: name})
    return element("button", {className: kind, role: "columnheader", onclick}, title + arrow)
  }
  const cellOf = (text, column) => {
    const {kind, colors} = model.columns[column]
    const cell = element("span", {className: kind, role: "gridcell", title: text}, text)
    if (kind == "share") cell.style.setProperty("--share", parseFloat(text.replace(/[<>]/, "")))
    if (Object.hasOwn(colors, text)) cell.style.setProperty("--dot", colors[text])
    return cell
  }
  const rowOf = (cells, offset) => {
    const {first, selected, keys} = model.window
    const onclick = () => model.send_msg({select: keys[offset]})
    const ariaSelected = first + offset == selected
    return element("div", {role: "row", ariaSelected, onclick}, ...cells.map(cellOf))
  }

  let revealed = null
  const update = () => {
    const {first, total, cells, reveal} = model.window
    root.ariaRowCount = total
    head.replaceChildren(...model.columns.map(headerOf))
    rows.replaceChildren(...cells.map(rowOf))
    if (!total) rows.append(element("p", {}, model.empty))
    rows.style.transform = `translateY(${first * ROW_HEIGHT}px)`
    body.style.height = `${total * ROW_HEIGHT}px`
    if (reveal.serial != revealed && root.clientHeight) {
      revealed = reveal.serial
      const top = reveal.row * ROW_HEIGHT
      const room = root.clientHeight - head.offsetHeight - ROW_HEIGHT
      root.scrollTop = Math.min(top, Math.max(root.scrollTop, top - room))
    }
  }
  const fetchRows = () => {
    const {first, total, cells} = model.window
    const top = Math.floor(root.scrollTop / ROW_HEIGHT)
    const bottom = Math.min(total, top + Math.ceil(root.clientHeight / ROW_HEIGHT))
    if (root.clientHeight && (top < first || bottom > first + cells.length)) {
      model.send_msg({scroll: Math.round((top + bottom) / 2)})
    }
  }
  root.onscroll = fetchRows
  new ResizeObserver(() => (update(), fetchRows())).observe(root)
  model.on("window", () => (update(), fetchRows()))
  return root
}
