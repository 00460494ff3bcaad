// The frame: header, sidebar and main area, with the keys, the theme, downloads and the URL.

const KEYS = {j: "next", ArrowDown: "next", k: "previous", ArrowUp: "previous", a: "accept", r: "reject"}

function isTyping(event) {
  const target = event.composedPath()[0]
  const isArrow = event.key.startsWith("Arrow")
  return target.matches?.("textarea, select, input") && (isArrow || target.type != "range")
}

// Changes that follow each other closely, as in a drag or a word, are one step of the history.
const STEP_MS = 700
const SETTLE_MS = 100

function keepAddress(model, signal) {
  let [changed, pending] = [-Infinity, null]
  model.on("msg:custom", ({query, replaces}) => {
    if (query == null) return
    const isSoon = performance.now() - changed < STEP_MS
    changed = replaces ? -Infinity : performance.now()
    clearTimeout(pending)
    if (location.search == new URL(`?${query}`, location).search) return
    const replace = () => history.replaceState(null, "", `?${query}`)
    if (replaces) replace()
    else if (isSoon) pending = setTimeout(replace, SETTLE_MS)
    else history.pushState(null, "", `?${query}`)
  })
  const restore = () => (clearTimeout(pending), model.send_msg({address: location.search}))
  addEventListener("popstate", restore, {signal})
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
      <a class="logout" href="./logout">Log out</a>
      <button class="theme" aria-label="Switch theme" title="Light or dark">◐</button></header>
    <aside></aside><main></main>
    <div class="lost" hidden><p role="alert">The connection to the server is lost.
      Your verdicts are saved, and the address restores this view. <button>Reload</button></p></div>`
  page.querySelector("aside").append(model.get_child("sidebar"))
  page.querySelector("main").append(model.get_child("main"))

  const tabOf = (name) => {
    const onclick = () => model.send_msg({view: name})
    return Object.assign(document.createElement("button"), {textContent: name, role: "tab", onclick})
  }
  const nav = page.querySelector("nav")
  let current = null
  const update = () => {
    if (nav.children.length != model.views.length) nav.replaceChildren(...model.views.map(tabOf))
    for (const tab of nav.children) tab.ariaSelected = tab.textContent == current
    Object.assign(page.querySelector(".title"), {textContent: model.title, title: model.title})
  }
  model.on(["views", "title"], update)
  model.on("msg:custom", ({view}) => view && ((current = view), update()))
  update()
  Object.assign(page.querySelector(".logout"), {hidden: !model.user, title: model.user})

  let isDark = matchMedia("(prefers-color-scheme: dark)").matches
  page.querySelector(".theme").onclick = () => {
    isDark = !isDark
    page.style.colorScheme = isDark ? "dark" : "light"
  }

  model.on("msg:custom", ({name, base64}) => {
    if (base64 == null) return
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
  // Leaving a box applies its value, which JupyterLab's own handling of Enter would prevent.
  page.addEventListener("keydown", (event) => {
    if (event.key == "Enter" && event.composedPath()[0].matches("input")) page.focus({preventScroll: true})
  })
  page.addEventListener("focusin", () => suppressShortcuts(page), {once: true})

  if (model.fills_window) keepAddress(model, signal)
  const lost = page.querySelector(".lost")
  view.model.document.on_event("connection_lost", () => (lost.hidden = false))
  lost.querySelector("button").onclick = () => (listening.abort(), location.reload())
  model.on("remove", () => listening.abort())
  model.on("after_render", () => model.send_msg({ready: true}))
  return page
}
