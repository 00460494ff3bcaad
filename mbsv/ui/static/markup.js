// HTML from the server. Unlike Panel's pane, a change does not lay out every plot again.

export function render({model}) {
  const root = Object.assign(document.createElement("div"), {className: "markup"})
  const update = () => (root.innerHTML = model.html)
  model.on("html", update)
  update()
  const send = ({dataset: {name}, value}) => name && model.send_msg({name, value})
  root.oninput = ({target}) => "whole" in target.dataset || send(target)
  root.addEventListener("keydown", ({key, target}) => {
    if (key == "Enter" && "whole" in target.dataset) send(target)
  })
  root.onclick = ({target}) => {
    const {key, copy, send: sends} = target.closest("button")?.dataset ?? {}
    if (key != null) model.send_msg(key)
    if (sends != null) send(root.querySelector("[data-whole]"))
    if (copy != null) {
      // Plain HTTP on another host has no clipboard, so the text is also left selected.
      const code = root.querySelector("pre")
      getSelection().selectAllChildren(code)
      navigator.clipboard?.writeText(code.textContent).then(() => (target.textContent = "Copied"))
    }
  }
  return root
}
