"""The numbers in `levels` and `model`. `tools/ablate.py` shows what each is worth."""

# Levels
BAND_BINS = 58  # share one level: enough to find it within 1 dB, few enough to follow wind's slope
GEOMETRIC_MEAN = 0.5615  # of the power of Gaussian noise, over its mean: exp(−Euler's constant)
SILENCE = 1e-14  # of the mean power: stands in for zero
TAPER_OVERLAP = 2 / 3  # the correlation of neighbouring bins under a Hann taper
SHARED_DB, UNSHARED_DB = 2.0, 5.0  # levels this far apart are one sound, or each sensor's own noise
DEAD_DB = 15.0  # a sensor that stays this far below the typical one hears nothing
DEAD_UPDATES = 8  # "stays": over about this many updates, in which gusts average out

# The background
MEMORY = 64  # frames, a second of audio: a syllable is new against it, and a fan is not
DIFFUSE_SHARE = 0.3  # of Φ: it keeps a talker's own direction from being whitened away
LOADING = 1e-3  # on Φ's diagonal: gains and positions are seldom right to more than 30 dB
BLOCK = 16  # sensors: a covariance is kept only within blocks, so that cost grows as N

# What a cell is worth
RECENT_DECAY = 0.75  # each frame: a bin's recent level remembers about four
ONSET_RATIO = 2.0  # over that level, from where a cell counts as an onset
TONAL_RATIO = 3.0  # over its band's level, from where it counts as a tone; 5 % of noise does
TONAL_MERIT = 0.25  # of a tone against an onset, when each bin's best frame is chosen
NOISE_WEIGHT = 0.5  # of a steady cell that is no tone: neighbouring bins overlap

# The signal-to-noise ratios that a cell is tested for, at a sensor
ONSET_SNR = 3.0  # at most: even an onset holds early echoes
TONE_SNR = 100.0  # at most
DIFFUSE_SNR = 2.0  # of a diffuse field, over that of a source
LEAST_SNR, MOST_SNR = 1e-3, 30.0  # of a source that sounds together with others
LEAST_RESIDUAL = 1e-3  # of a cell: no steering vector is exact

# Learning
ROUNDS = 3  # of the update of γ, for each set of cells
RESEED = 0.02  # added to each γ before those: zero would stay zero
NEW_SHARE = 0.05  # the γ at which a direction on the grid is tried
DOMINATED = 0.25  # a cell of which the sources leave less than this is searched beneath them

# Moving a source
STEADY_WEIGHT = 0.3  # of the steady view against the onsets: in a room it is half echoes
# In a room, less for a source that has under 1 / OWN of its steady evidence from cells of its own.
OWN, LEAST_OWN = 10.0, 0.03
LEAST_CURVATURE = 0.6  # of Gauss-Newton's, after the doubt about whose each cell is
DAMPING = 4.0  # cells' worth of information that holds a source where it is
LONGEST_STEP = 0.6  # of the source's own beam width
OVERLAP = 1.25  # times the variance that independent cells would give
FEW = 10.0  # cells, under which a source's variance is the model's and not their scatter's
STALE_INFORMATION = 100.0  # at most, from older cells, on where a source is now: it may have moved
