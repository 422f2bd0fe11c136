"""A line on what each method is for. It stands apart, so that listing them imports none."""

PURPOSES = {
    "auto": "Picks the method that suits the data, and says which. Start here.",
    "band-limited": "No prior at all: least squares on the harmonics that were measured.",
    "bounded": "Least squares that keeps the map between a lower and an upper bound.",
    "dsm": "The plain sum, for scattered samples that are spread about evenly.",
    "dusty": "A quick look at any samples, or at a scan in progress. Blurred, and streaked.",
    "final": "The 1998 paper's map: dusty with its streaks iterated away.",
    "hexfft": "Samples on a lattice, such as a Y array's: the exact inverse sum.",
    "least-squares": "A whole sky from scattered samples, under a prior fitted to the data.",
    "nufft": "A fast density-weighted sum, for very many scattered samples.",
    "smooth": "Scenes that change gradually, with no sharp edges.",
    "tikhonov": "A linear map, drawn toward a uniform level.",
    "tim": "Scattered samples with gaps: interpolates between them on triangles.",
    "tim-exact": "The map of tim by its closed form. Slow, and meant as a check.",
    "tsvd": "A linear map from the strong modes alone, leaving out the noisy ones.",
    "tv": "Scenes of even patches with sharp edges, such as plates and letters.",
    "vdsm": "The sum with each sample weighted by its area, for uneven coverage.",
}
