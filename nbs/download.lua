-- Begin each page with a link to its own notebook, which .ci/site copies to notebooks/.
function Pandoc(doc)
  local page = pandoc.path.make_relative(quarto.doc.input_file, quarto.project.directory)
  local address = pandoc.path.join({ quarto.project.offset, "notebooks", page })
  local attributes = pandoc.Attr("", { "notebook-download" }, {
    download = pandoc.path.filename(page),
    ["data-noresolveinput"] = "true", -- or Quarto would look for a page of that name
  })
  doc.blocks:insert(1, pandoc.Para(pandoc.Link("Download this notebook", address, "", attributes)))
  return doc
end
