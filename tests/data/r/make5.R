# Writes the Seurat 5 files in this folder from simulated cells. Run it here: Rscript make5.R
# It needs Seurat 5 and harmony.
suppressMessages(library(Seurat))
set.seed(1)

# Four types in two batches. The last two types differ only in their antibodies.
type <- rep(1:4, c(60, 60, 40, 40))
batch <- rep(1:2, 100)
means <- matrix(1, 60, 4)
for (i in 1:4) means[1:10 + 10 * (min(i, 3) - 1), i] <- 6
rates <- means[, type]
rates[41:55, batch == 2] <- 5
counts <- matrix(rpois(length(rates), rates), 60)
dimnames(counts) <- list(paste0("gene", 1:60), sprintf("CELL%03d-1", seq_along(type)))
antibodies <- matrix(rpois(12 * 200, 5 + 40 * outer(rep(1:4, 3), type, "==")), 12)
dimnames(antibodies) <- list(paste0("protein", 1:12), colnames(counts))
raw <- CreateSeuratObject(as.sparse(counts))
raw$type <- paste0("type", type)
raw$batch <- paste0("batch", batch)

pca <- function(cells, npcs = 12, ...) {
  RunPCA(ScaleData(cells), features = rownames(cells), npcs = npcs, approx = FALSE, ...)
}
cluster <- function(cells, name, ...) {
  FindClusters(FindNeighbors(cells, ...), resolution = 0.5, cluster.name = name)
}
small <- function(cells) {
  for (assay in Assays(cells)) suppressWarnings(cells[[assay]]$scale.data <- NULL)
  for (name in names(cells@commands)) cells@commands[[name]]@params$features <- NULL
  cells
}
base <- pca(NormalizeData(raw))

standard <- FindClusters(FindNeighbors(base, dims = 1:10), resolution = c(0.2, 0.5))
standard <- small(RunUMAP(standard, dims = 1:10))
some <- subset(standard, cells = colnames(standard)[seq_along(type) %% 3 > 0])
one_graph <- small(FindClusters(FindNeighbors(base, dims = 1:6, graph.name = "own"), graph.name = "own"))
sct <- RunPCA(SCTransform(standard), npcs = 12, approx = FALSE)
sct <- small(FindClusters(FindNeighbors(sct, dims = 1:8), resolution = 0.5))

integrated <- raw
integrated[["RNA"]] <- split(integrated[["RNA"]], f = integrated$batch)
integrated <- pca(FindVariableFeatures(NormalizeData(integrated)))
integrated <- cluster(integrated, "unintegrated_clusters", dims = 1:9)
integrated <- IntegrateLayers(integrated, HarmonyIntegration, new.reduction = "harmony", theta = 6)
integrated <- small(cluster(integrated, "harmony_clusters", reduction = "harmony", dims = 1:7))

wnn <- base
wnn[["ADT"]] <- CreateAssay5Object(as.sparse(antibodies))
DefaultAssay(wnn) <- "ADT"
wnn <- pca(NormalizeData(wnn, normalization.method = "CLR", margin = 2), 6, reduction.name = "apca")
wnn <- FindMultiModalNeighbors(wnn, list("pca", "apca"), dims.list = list(1:8, 1:4), knn.range = 50)
wnn <- small(FindClusters(wnn, graph.name = "wsnn", algorithm = 3, resolution = 0.3))

sketch <- SketchData(FindVariableFeatures(NormalizeData(raw)), ncells = 150, method = "Uniform")
sketch <- FindClusters(FindNeighbors(pca(FindVariableFeatures(sketch)), dims = 1:8, k.param = 10))
sketch <- RunUMAP(sketch, dims = 1:8, return.model = TRUE)
sketch <- small(ProjectData(
  sketch, assay = "RNA", full.reduction = "pca.full", sketched.reduction = "pca",
  umap.model = "umap", dims = 1:8, refdata = list(cluster_full = "seurat_clusters")
))
sketch[["umap"]]@misc <- list()
save(standard, some, one_graph, sct, integrated, wnn, sketch, file = "seurat5.rda", compress = "xz")
write.csv(as.matrix(counts), xzfile("seurat5_counts.csv.xz"))

# A workspace with much that is of no use to us, and tables as R's own functions leave them.
cells <- DietSeurat(standard, layers = "counts", dimreducs = c("pca", "umap"))
plot <- DimPlot(cells)
bytes <- as.raw(1:200)
compiled <- compiler::cmpfun(function(x) sapply(x, function(y) structure(y, class = "z")))
package <- as.environment("package:stats")
long <- as.pairlist(1:3000)
suppressWarnings(save(plot, bytes, compiled, package, long, cells, file = "workspace.RData", compress = "xz"))
merged <- merge(standard[[]]["seurat_clusters"], round(Embeddings(standard)[, 1:3], 3), by = "row.names")
merged <- merged[order(merged$PC_1), ]
tibble <- tibble::as_tibble(merged)
save(merged, tibble, file = "frames.rda", compress = "xz")
