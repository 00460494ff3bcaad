// Each figure's models lie beside it as JSON. They are drawn in turn, so the text shows at once.

addEventListener("load", async () => {
  for (const data of document.querySelectorAll("figure > script")) {
    const doc = JSON.parse(data.textContent)
    await Bokeh.embed.embed_item({doc, root_id: doc.roots[0].id}, data.previousElementSibling)
    await new Promise((resolve) => setTimeout(resolve))
  }
})
