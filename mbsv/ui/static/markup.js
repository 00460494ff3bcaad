// HTML from the server. Unlike Panel's pane, a change does not lay out every plot again.

export function render({model}) {
  const root = Object.assign(document.createElement("div"), {className: "markup"})
  const update = () => (root.innerHTML = model.html)
  model.on("html", update)
  update()
  root.onclick = ({target}) => {
    const {key, copy} = target.closest("button")?.dataset ?? {}
    if (key != null) model.send_msg(key)
    if (copy != null) {
      // Plain HTTP on another host has no clipboard, so the text is also left selected.
      const code = root.querySelector("pre")
      getSelection().selectAllChildren(code)
      navigator.clipboard?.writeText(code.textContent).then(() => (target.textContent = "Copied"))
    }
  }
  return root
}
