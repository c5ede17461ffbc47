"""The default trial solution: Black–Scholes at the expected variance, plus a correction."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from tdgf_app.models.base import Model
from tdgf_app.models.dynamics import Outlook
from tdgf_app.networks.coordinates import Coordinates
from tdgf_app.networks.jet import Jet, pack_rows
from tdgf_app.networks.trial import Frame, Trial

X=dict(tail=0.1,level='tau',cs=0,lev=0.5,amp=1,dw=0,wpow=1.0,shape=1.0,epow=-2,ew=0.25,sc=1.0)


def smile_width(outlook: Outlook) -> Tensor:
    """The log-moneyness over which the correction is spread."""
    return (outlook.moments[..., 0] + X['tail'] * outlook.tail**2).sqrt()


@dataclass(frozen=True)
class BlackScholesTrial(Trial):
    moment_count: int = 3

    @property
    def moments(self) -> int:
        return self.moment_count

    def frame(self, model: Model, at: Coordinates) -> Frame:
        y, total = at.y, at.moments[0]
        deviation, precision = total**0.5, total**-0.5
        score, half = y * precision, deviation * 0.5
        base = y.exp() * (score + half).normal_cdf() - (score - half).normal_cdf()

        narrowness = (total + at.tail * at.tail * X['tail']) ** -0.5
        spread = y * narrowness
        envelope = deviation * (y * 0.5).exp() * (spread * spread * X['ew'] + 1) ** X['epow']
        if X['amp']: envelope = envelope * at.tail * narrowness
        if X['level']=='tau': level=(total*at.tau**-1*(1/0.03)).log()*X['lev']
        elif X['level']=='tail': level=(at.tail*precision).asinh()*(2*X['lev'])
        elif X['level']=='log': level=(at.tail*precision).log()*(2*X['lev'])
        rows = [(score*((at.tail*precision)**2*X['cs']+1)**0.5).asinh()*X['sc'], level]
        count = len(at.moments.value)
        if count > 1:
            legendre = total.value.new_tensor(_shifted_legendre(count))*X['shape']
            shape = at.moments.linear(lambda part: legendre @ part)
            inverse = precision * precision
            rows += [shape[row] * inverse for row in range(count - 1)]
        constants = torch.cat([at.points.outlook.parameters.T, torch.ones_like(y.value)[None]])
        return Frame(base, envelope, pack_rows(rows, constants), narrowness.value**-X['wpow']*(narrowness.value*deviation.value)**-X['dw'])


def _shifted_legendre(count: int) -> np.ndarray:
    """Rows that turn moments into Legendre coefficients, which a flat curve leaves at zero."""
    rows = np.zeros((count - 1, count))
    for degree in range(1, count):
        series = np.polynomial.Legendre.basis(degree, domain=[0, 1])
        rows[degree - 1, : degree + 1] = series.convert(kind=np.polynomial.Polynomial).coef
    return rows * 0.6
