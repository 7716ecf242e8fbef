from . import baselines as baselines
from . import families as families
from . import gluing as gluing
from . import metrics as metrics
from .api.estimator import CEC as CEC
from .api.fitting import fit as fit
from .api.fitting import load_model as load_model
from .api.model import Model as Model
from .api.segmentation import Segmentation as Segmentation
from .api.segmenting import from_labels as from_labels
from .api.segmenting import segment as segment
from .compare.comparison import compare as compare
from .core.divergence import cost as cost
from .core.divergence import divergence as divergence
from .errors import CecsegWarning as CecsegWarning
from .errors import InputError as InputError
from .image.picture import Picture as Picture
from .io.reading import read as read

__version__: str
