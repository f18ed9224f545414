from .inference.sampler import EventMCMC as EventMCMC
from .kinship import KinshipRegression as KinshipRegression
from .model import SLFV as SLFV
from .model import Located as Located
