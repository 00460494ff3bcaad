// One parameter: a slider, its exact value, and a way back to the estimate.

const STEPS = 400
const SETTLE_MS = 400

export function render({model}) {
  const root = document.createElement("div")
  root.className = "parts"
  root.innerHTML = `<label></label><input type="text" inputmode="decimal"><button>↺</button>
    <input type="range"><small></small>`
  const [label, box, reset, slider, note] = root.children
  const [low, high] = model.span
  label.textContent = label.title = model.caption
  box.ariaLabel = `${model.label} value`
  slider.ariaLabel = model.label
  reset.ariaLabel = reset.title = `Reset ${model.label}`
  Object.assign(slider, model.whole ? {min: low, max: high} : {min: 0, max: STEPS})

  const rounded = (value) => (model.whole ? value : Number(value.toPrecision(3)))
  const valueAt = (step) => (model.whole ? step : rounded(low * (high / low) ** (step / STEPS)))
  const stepOf = (value) =>
    model.whole ? value : (STEPS * Math.log(value / low)) / Math.log(high / low)
  const written = (value) => (value < 1e-3 ? rounded(value).toExponential() : `${rounded(value)}`)

  // The server's echo of an earlier position must not pull the slider from under the hand.
  let settling = null
  const update = () => {
    const {value, estimate, is_set} = model.reading
    note.textContent = `${model.whole ? "default" : "est."} ${written(estimate)}`
    note.title = model.whole ? "" : "Estimated from the reads"
    reset.disabled = !is_set
    if (settling != null) return
    slider.value = stepOf(value)
    box.value = written(value)
  }
  const send = (value, continues) => {
    model.send_msg({value, continues})
    clearTimeout(settling)
    settling = setTimeout(() => ((settling = null), update()), SETTLE_MS)
  }

  let isDragging = false
  slider.oninput = () => {
    const value = valueAt(slider.valueAsNumber)
    box.value = written(value)
    send(value, isDragging)
    isDragging = true
  }
  slider.onchange = () => (isDragging = false)
  box.onchange = () => {
    const value = Number(box.value)
    send(box.value.trim() && Number.isFinite(value) ? value : box.value, false)
  }
  reset.onclick = () => send(null, false)
  model.on("reading", update)
  update()
  return root
}
