from .chains.sampler import GenealogyMCMC as GenealogyMCMC
from .models import IslandModel as IslandModel
from .models import SizeChange as SizeChange
from .models import SteppingStoneModel as SteppingStoneModel
from .models import TwoPopulations as TwoPopulations
from .mutation import Mutation as Mutation
from .sampling.estimator import log_likelihood as log_likelihood
from .surface.sampler import MaximumLikelihood as MaximumLikelihood
