# Writes the R files in this folder from simulated cells. Run it here: Rscript make.R
# It needs Seurat 4 and SingleCellExperiment.
suppressMessages({
  library(Seurat)
  library(SingleCellExperiment)
})
set.seed(1)

# Three types of cell, each with ten genes of its own.
sizes <- c(70, 50, 30)
type <- rep(1:3, sizes)
means <- matrix(0.5, 40, 3)
for (i in 1:3) means[1:10 + 10 * (i - 1), i] <- 4
counts <- matrix(rpois(40 * sum(sizes), means[, type]), 40)
dimnames(counts) <- list(paste0("gene", 1:40), sprintf("CELL%03d-1", seq_along(type)))

cells <- CreateSeuratObject(as.sparse(counts))
cells <- NormalizeData(cells, verbose = FALSE)
cells <- ScaleData(cells, verbose = FALSE)
cells <- RunPCA(cells, features = rownames(cells), npcs = 8, approx = FALSE, verbose = FALSE)
cells[["umap"]] <- CreateDimReducObject(
  `colnames<-`(Embeddings(cells, "pca")[, 1:2], c("UMAP_1", "UMAP_2")), key = "UMAP_", assay = "RNA"
)
cells <- SetAssayData(cells, "scale.data", matrix(numeric(), 0, 0))
unclustered <- cells

cells <- FindNeighbors(cells, dims = 1:5, k.param = 15, nn.method = "rann", verbose = FALSE)
cells <- FindClusters(cells, resolution = c(1.5, 0.3), verbose = FALSE)
cells$cell_type <- factor(c("T", "B", "NK \u03b3\u03b4")[type], c("T", "NK \u03b3\u03b4", "B", "unused"))
cells$padded <- c("01", "1.10", "1.1")[type]
cells$passed <- replace(rep(TRUE, ncol(cells)), 1:2, c(FALSE, NA))
cells$lane <- replace(rep(1:2, 75), 3, NA)
cells <- RenameIdents(cells, `0` = "first", `1` = "second", `2` = "third")
table <- cbind(cells[[]], Embeddings(cells, "pca"), Embeddings(cells, "umap"))
write.csv(table, gzfile("cells.csv.gz"))
# R keeps these as numbers until they are read, and saves them so.
cells@meta.data$deferred <- as.character(replace(type * 100000L, 4, NA))
saveRDS(cells, "seurat4.rds")

# Histories that a command log must be read with care for.
bare <- function(object) {
  object@assays <- list()
  object@graphs$RNA_nn <- NULL
  object
}
cluster <- function(object, ...) {
  FindClusters(FindNeighbors(object, verbose = FALSE, ...), resolution = 0.3, verbose = FALSE)
}
unclustered[["harmony"]] <- CreateDimReducObject(
  `colnames<-`(Embeddings(unclustered, "pca")[, 4:8], paste0("harmony_", 1:5)),
  key = "harmony_", assay = "RNA"
)
later <- function(object, ...) bare(FindNeighbors(object, verbose = FALSE, ...))
from_second <- bare(cluster(unclustered, dims = 2:6))
with_a_gap <- bare(cluster(unclustered, dims = c(1, 2, 4)))
graph_replaced <- later(cluster(unclustered, dims = 1:4), reduction = "harmony", dims = 1:5)
log_replaced <- later(cluster(unclustered, dims = 1:4), dims = 1:8)
save(from_second, with_a_gap, graph_replaced, log_replaced, sizes, file = "histories.rda", compress = "xz")

sce <- SingleCellExperiment(
  list(counts = counts, logcounts = GetAssayData(cells, "data")),
  colData = DataFrame(label = cells$cell_type, sample = Rle(c("a", "b"), c(100, 50))),
  reducedDims = list(PCA = Embeddings(cells, "pca"), TSNE = Embeddings(cells, "umap"))
)
sce$nested <- DataFrame(score = seq_along(type))
saveRDS(sce, "sce.rds", version = 2)
