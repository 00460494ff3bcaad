// The frame: header, sidebar and main area, with the keys, the theme, downloads and drafts.

const KEYS = {j: "next", ArrowDown: "next", k: "previous", ArrowUp: "previous", a: "accept", r: "reject"}

function isTyping(event) {
  const target = event.composedPath()[0]
  const isArrow = event.key.startsWith("Arrow")
  return target.matches?.("textarea, select, input") && (isArrow || target.type != "range")
}

// The tab's own storage outlives a reload, and no other tab sees it.
function keepDrafts(model) {
  let seen = null
  const update = () => {
    if (!model.draft?.data) return
    const {data, verdicts} = model.draft
    try {
      const kept = sessionStorage.getItem(`mbsv ${data}`)
      if (data == seen) sessionStorage.setItem(`mbsv ${data}`, verdicts)
      else if (kept) model.send_msg({draft: {data, verdicts: kept}})
    } catch {
      // Storage is forbidden or full. The server still has the verdicts.
    }
    seen = data
  }
  model.on("draft", update)
  update()
}

// JupyterLab cannot see a text box inside a shadow root, and would run what is typed as commands.
function suppressShortcuts(element) {
  const {host} = element.getRootNode()
  if (host) suppressShortcuts(host)
  else element.dataset.lmSuppressShortcuts = true
}

export function render({model, view}) {
  const page = document.createElement("div")
  page.className = "workbench"
  page.tabIndex = -1
  page.innerHTML = `
    <header><b>mbsv</b><span class="title"></span><nav role="tablist"></nav>
      <button class="theme" aria-label="Switch theme" title="Light or dark">◐</button></header>
    <aside></aside><main></main>
    <div class="lost" hidden><p role="alert">The connection to the server is lost.
      This tab keeps your verdicts. <button>Reload</button></p></div>`
  page.querySelector("aside").append(model.get_child("sidebar"))
  page.querySelector("main").append(model.get_child("main"))

  const tabs = model.views.map((name) => {
    const tab = Object.assign(document.createElement("button"), {textContent: name, role: "tab"})
    tab.onclick = () => model.send_msg({view: name})
    return tab
  })
  page.querySelector("nav").append(...tabs)
  const update = () => {
    tabs.forEach((tab) => (tab.ariaSelected = tab.textContent == model.view))
    Object.assign(page.querySelector(".title"), {textContent: model.title, title: model.title})
  }
  model.on(["view", "title"], update)
  update()

  let isDark = matchMedia("(prefers-color-scheme: dark)").matches
  page.querySelector(".theme").onclick = () => {
    isDark = !isDark
    page.style.colorScheme = isDark ? "dark" : "light"
  }

  model.on("msg:custom", ({name, base64}) => {
    const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0))
    const href = URL.createObjectURL(new Blob([bytes], {type: "application/octet-stream"}))
    Object.assign(document.createElement("a"), {href, download: name}).click()
    URL.revokeObjectURL(href)
  })

  // In a notebook the keys belong to the notebook until the app has the focus.
  const listening = new AbortController()
  const {signal} = listening
  const onKey = (event) => {
    if (!(event.key in KEYS) || event.ctrlKey || event.metaKey || event.altKey) return
    if (isTyping(event)) return
    event.preventDefault()
    event.stopPropagation()
    model.send_msg({key: KEYS[event.key]})
  }
  ;(model.fills_window ? document : page).addEventListener("keydown", onKey, {signal})
  addEventListener("beforeunload", (event) => model.unsaved && event.preventDefault(), {signal})
  page.addEventListener("focusin", () => suppressShortcuts(page), {once: true})

  keepDrafts(model)
  const lost = page.querySelector(".lost")
  view.model.document.on_event("connection_lost", () => (lost.hidden = false))
  lost.querySelector("button").onclick = () => (listening.abort(), location.reload())
  model.on("remove", () => listening.abort())
  model.on("after_render", () => model.send_msg({ready: true}))
  return page
}
